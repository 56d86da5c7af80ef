"""Ways to choose parents. Each takes costs sorted best (lowest) first, and returns indices."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Selection = Callable[[NDArray[np.float64], int, Generator], NDArray[np.int64]]


def roulette(costs: NDArray[np.float64], count: int, rng: Generator) -> NDArray[np.int64]:
    """Choose in proportion to the lead over the worst, so costs may have either sign.

    An infinite cost is never chosen while a finite one exists.
    """
    finite = costs[np.isfinite(costs)]
    if len(finite) == 0 or finite[0] == finite[-1]:
        return rng.integers(len(finite) or len(costs), size=count)
    lead = finite[-1] - finite
    weights = lead + lead[0] / len(finite)  # leaves the worst a small chance
    return rng.choice(len(finite), size=count, p=weights / weights.sum())


def tournament(size: int = 2) -> Selection:
    """Choose the best of `size` drawn at random."""

    def select(costs: NDArray[np.float64], count: int, rng: Generator) -> NDArray[np.int64]:
        winners: NDArray[np.int64] = rng.integers(len(costs), size=(count, size)).min(axis=1)
        return winners

    return select


def good_and_bad(good_share: float = 0.8) -> Selection:
    """Draw `good_share` of the parents from the better half, and the rest from the worse."""

    def select(costs: NDArray[np.float64], count: int, rng: Generator) -> NDArray[np.int64]:
        half = (len(costs) + 1) // 2
        ranks = rng.integers(half, size=count)
        return np.where(rng.random(count) < good_share, ranks, len(costs) - 1 - ranks)

    return select
