"""What the nesting kernels share: how they are compiled, a random generator and a bit scan."""

from typing import Any

import numpy as np
from numba import boolean, njit
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[Any]

allocating = njit(cache=True, nogil=True, error_model="numpy", _nrt=True)
# These allocate nothing, and counting references to their many arrays would cost more than their work.
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
# Only other kernels call these, which spares compiling a wrapper for Python.
inner = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = njit(
    error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True
)
# Pasted into the caller before compiling. Each layer compiled alone would optimise all below it afresh.
pasted = njit(inline="always")


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


@inlined
def uniform(seed: NDArray[np.uint64]) -> float:
    """The next number in [0, 1) of a 64-bit linear congruential generator."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(seed[0] >> np.uint64(11)) * 2.0**-53


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(boolean, True))

    return word(word), generate
