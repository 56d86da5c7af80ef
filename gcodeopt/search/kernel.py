"""How the search's kernels are compiled, and the random numbers they draw.

Kernels never allocate: callers pass every array in. That lets numba leave out reference counting,
which would otherwise dominate both their run time and their compile time.

Numba checks only a kernel's own file for staleness. After editing a helper that kernels in other
files call, delete the `__pycache__` folders under `search/`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ids = NDArray[np.uint32]  # unsigned, so indexing by one needs no test for a negative index
Flags = NDArray[np.bool_]
Dice = NDArray[np.uint64]
Record = Any  # one element of a structured array, which numba passes by reference
Records = Any  # a structured array

F = TypeVar("F", bound=Callable[..., Any])

# Casts for use in kernels, which keep a helper from being compiled once for each integer type.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)

_KERNEL: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER: dict[str, Any] = {**_KERNEL, "no_cpython_wrapper": True}
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_HALF_WORD = np.uint64(32)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk, and runs without the GIL."""
    return cast(F, njit(cache=True, nogil=True, **_KERNEL)(function))


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, njit(**_HELPER)(function))


def inlined(function: F) -> F:
    """Compile a small function that only kernels call, into each of its callers."""
    return cast(F, njit(forceinline=True, **_HELPER)(function))


def record(dtype: np.dtype[Any], **fields: Any) -> Record:
    """Make one record, with zero in every field not given."""
    holder = np.zeros(1, dtype=dtype)
    for name, value in fields.items():
        holder[name] = value
    return holder[0]


def new_dice(rng: Generator, count: int) -> Dice:
    """Seed `count` independent streams; each row is the state that `draw` advances."""
    return rng.integers(1 << 63, size=(count, 1), dtype=np.uint64)


@inlined
def draw(dice: Dice, bound: int) -> int:
    """Return a whole number from 0 to `bound` - 1, for a bound below 2**31."""
    dice[0] = dice[0] * _MULTIPLIER + _INCREMENT
    return (signed(dice[0] >> _HALF_WORD) * bound) >> 32
