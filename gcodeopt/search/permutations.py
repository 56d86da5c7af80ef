"""Classic crossovers and mutations for orders: integer arrays that hold 0 .. n-1 once each.

Every operator returns a new array. If both parents put a before b, so does the child of
`one_point` or `two_point_ends`: those two keep precedence.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Order = NDArray[np.int64]
Crossover = Callable[[Order, Order, Generator], Order]
Mutation = Callable[[Order, Generator], Order]


def pmx(mother: Order, father: Order, rng: Generator) -> Order:
    """Partially mapped crossover: the mother's slice, and the father's places where possible."""
    low, high = _cuts(len(mother), rng)
    stand_in = dict(zip(mother[low:high].tolist(), father[low:high].tolist(), strict=True))
    genes = father.tolist()
    for place in (*range(low), *range(high, len(genes))):
        while genes[place] in stand_in:
            genes[place] = stand_in[genes[place]]
    child = np.array(genes, dtype=mother.dtype)
    child[low:high] = mother[low:high]
    return child


def uniform_order(mother: Order, father: Order, rng: Generator) -> Order:
    """Keep a random half of the mother's places; the rest come in the father's order."""
    return _refill(mother, father, rng.random(len(mother)) < 0.5)


def one_point(mother: Order, father: Order, rng: Generator) -> Order:
    """Keep the mother's head; the rest come in the father's order."""
    return _refill(mother, father, np.arange(len(mother)) >= rng.integers(len(mother) + 1))


def two_point_ends(mother: Order, father: Order, rng: Generator) -> Order:
    """Keep the mother's two ends; the middle comes in the father's order."""
    return _refill(mother, father, _middle(len(mother), rng))


def two_point_middle(mother: Order, father: Order, rng: Generator) -> Order:
    """Keep the mother's middle; the ends come in the father's order."""
    return _refill(mother, father, ~_middle(len(mother), rng))


def swap(order: Order, rng: Generator) -> Order:
    """Exchange two genes."""
    return _exchange(order, 2, rng)


def three_exchange(order: Order, rng: Generator) -> Order:
    """Pass three genes round their three places."""
    return _exchange(order, 3, rng)


def shift(order: Order, rng: Generator) -> Order:
    """Move one gene to another place."""
    low, high = _cuts(len(order), rng)
    child = order.copy()
    child[low:high] = np.roll(order[low:high], 1 if rng.random() < 0.5 else -1)
    return child


def flip(order: Order, rng: Generator) -> Order:
    """Reverse a slice; also known as inversion."""
    low, high = _cuts(len(order), rng)
    child = order.copy()
    child[low:high] = order[low:high][::-1]
    return child


def rotation(order: Order, rng: Generator) -> Order:
    """Rotate a slice, which exchanges two neighbouring runs of genes."""
    low, high = _cuts(len(order), rng)
    child = order.copy()
    child[low:high] = np.roll(order[low:high], rng.integers(1, max(2, high - low)))
    return child


def either_crossover(*crossovers: Crossover) -> Crossover:
    """Use one of the crossovers, drawn anew for each child."""
    return lambda a, b, rng: crossovers[rng.integers(len(crossovers))](a, b, rng)


def either_mutation(*mutations: Mutation) -> Mutation:
    """Use one of the mutations, drawn anew for each child."""
    return lambda order, rng: mutations[rng.integers(len(mutations))](order, rng)


def _cuts(size: int, rng: Generator) -> tuple[int, int]:
    """Bounds of a random slice that holds at least two genes, if there are two."""
    if size < 2:
        return 0, size
    first, second = int(rng.integers(size)), int(rng.integers(size - 1))
    second += second >= first
    return min(first, second), max(first, second) + 1


def _middle(size: int, rng: Generator) -> NDArray[np.bool_]:
    low, high = _cuts(size, rng)
    inside = np.zeros(size, dtype=np.bool_)
    inside[low:high] = True
    return inside


def _refill(mother: Order, father: Order, vacated: NDArray[np.bool_]) -> Order:
    moving = np.zeros(len(mother), dtype=np.bool_)
    moving[mother[vacated]] = True
    child = mother.copy()
    child[vacated] = father[moving[father]]
    return child


def _exchange(order: Order, count: int, rng: Generator) -> Order:
    places = rng.choice(len(order), size=min(count, len(order)), replace=False)
    child = order.copy()
    child[places] = order[np.roll(places, 1)]
    return child
