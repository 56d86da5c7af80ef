"""What the nesting kernels share: how they are compiled, a random generator and a bit scan."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import boolean, njit
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[Any]

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]


def _compiler(**options: Any) -> Compiler:
    return njit(error_model="numpy", **options)


# Most kernels allocate nothing, and counting references to their many arrays would cost more than their work.
allocating = _compiler(cache=True, nogil=True, _nrt=True)
kernel = _compiler(cache=True, nogil=True, _nrt=False)
# Only other kernels call these, which spares compiling a wrapper for Python.
inner = _compiler(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = _compiler(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)
# Pasted into the caller before compiling. Each layer compiled alone would optimise all below it afresh.
pasted = _compiler(inline="always")
# Widens an index, or keeps a constant from being compiled into its own copy of the callee.
index: Callable[[Any], int] = cast(Any, np.int64)


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


@inlined
def uniform(seed: NDArray[np.uint64]) -> float:
    """The next number in [0, 1) of a 64-bit linear congruential generator."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(seed[0] >> np.uint64(11)) * 2.0**-53


def _lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(boolean, True))

    return word(word), generate


lowest_bit: Callable[[int], int] = cast(Any, intrinsic(_lowest_bit))
