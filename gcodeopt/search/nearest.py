"""Near neighbours in the plane, from a tree of boxes over points in Hilbert order.

scipy's tree cannot search by quadrant or skip a point's siblings, and importing it takes longer
than a typical search.
"""

from typing import NamedTuple

import numpy as np

from gcodeopt.search.budget import Budget
from gcodeopt.search.kernel import Floats, Ints, helper, inlined, kernel

QUADRANTS = 4
_LEAF = 8
_CURVE_BITS = 20
_QUERY_S = 4e-6
_BATCH = 8192


class _Tree(NamedTuple):
    xy: Floats  # in Hilbert order
    owner: Ints
    source: Ints  # each point's index as the caller knows it
    boxes: Floats  # low x, low y, high x, high y; box b holds boxes 2b and 2b + 1


def hilbert_order(xy: Floats) -> Ints:
    """Order points along a space-filling curve, so that near indices are near places."""
    low = xy.min(axis=0)
    span = float((xy - low).max()) or 1.0
    bits = min(_CURVE_BITS, len(xy).bit_length())
    x, y = ((xy - low) / span * ((1 << bits) - 1)).astype(np.int64).T
    key = np.zeros(len(xy), dtype=np.int64)
    for bit in reversed(range(bits)):
        right, up = (x >> bit) & 1, (y >> bit) & 1
        key = (key << 2) | ((3 * right) ^ up)
        mirror = -(right & (1 - up))
        exchange = (x ^ y) & (up - 1)
        x, y = x ^ mirror ^ exchange, y ^ mirror ^ exchange
    return np.argsort(key, kind="stable")


def nearest(xy: Floats, owner: Ints, from_xy: Floats, from_owner: Ints, count: int, budget: Budget) -> Ints:
    """For each of `from_xy`, index the nearest of `xy` in each quadrant, then the `count` nearest.

    The `count` belong to different owners, and none belongs to the asker's. Gaps hold -1, as
    do the rows that a time limit cuts off.
    """
    tree = _build(xy, owner)
    found = np.full((len(from_xy), QUADRANTS + count), -1, dtype=np.int64)
    from_xy = np.ascontiguousarray(from_xy)

    def search(first: int) -> None:
        if budget.overdue:
            return
        rows = slice(first, first + _BATCH)
        scratch = np.empty(found.shape[1]), np.empty(128, dtype=np.int64)
        _search(tree, from_xy[rows], from_owner[rows], found[rows], *scratch)

    budget.map(search, range(0, len(from_xy), _BATCH), each_s=_BATCH * _QUERY_S)
    budget.spend(len(from_xy) * _QUERY_S)
    return np.where(found < 0, -1, tree.source[found])


def _build(xy: Floats, owner: Ints) -> _Tree:
    source = hilbert_order(xy)
    xy = np.ascontiguousarray(xy[source])
    starts = np.arange(0, len(xy), _LEAF)
    width = 1 << (len(starts) - 1).bit_length()
    boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * width, 1))
    boxes[width : width + len(starts), :2] = np.minimum.reduceat(xy, starts)
    boxes[width : width + len(starts), 2:] = np.maximum.reduceat(xy, starts)
    while width > 1:
        left, right = boxes[width : 2 * width : 2], boxes[width + 1 : 2 * width : 2]
        boxes[width // 2 : width, :2] = np.minimum(left[:, :2], right[:, :2])
        boxes[width // 2 : width, 2:] = np.maximum(left[:, 2:], right[:, 2:])
        width //= 2
    return _Tree(xy, owner[source], source, boxes)


@inlined
def _box_distance2(boxes: Floats, box: int, x: float, y: float) -> float:
    dx: float = max(boxes[box, 0] - x, x - boxes[box, 2], 0.0)
    dy: float = max(boxes[box, 1] - y, y - boxes[box, 3], 0.0)
    return dx * dx + dy * dy


@inlined
def _reach2(boxes: Floats, box: int, x: float, y: float, distance2: Floats) -> float:
    """The squared distance within which a point of this box could still be of use."""
    west, south = boxes[box, 0] - x, boxes[box, 1] - y
    east, north = boxes[box, 2] - x, boxes[box, 3] - y
    reach2: float = max(
        distance2[len(distance2) - 1],
        distance2[0] if (east > 0) & (north >= 0) else 0.0,
        distance2[1] if (west <= 0) & (north > 0) else 0.0,
        distance2[2] if (west < 0) & (south <= 0) else 0.0,
        distance2[3] if (east >= 0) & (south < 0) else 0.0,
    )
    return reach2


@helper
def _offer(owner: Ints, point: int, dx: float, dy: float, found: Ints, distance2: Floats) -> None:
    squared = dx * dx + dy * dy
    upper = (dy > 0) | ((dy == 0) & (dx > 0))
    quadrant = int(dx <= 0) if upper else 2 + int(dx >= 0)
    if 0 < squared < distance2[quadrant]:
        found[quadrant], distance2[quadrant] = point, squared
    slot = len(found) - 1
    if squared >= distance2[slot]:
        return
    for held in range(QUADRANTS, len(found)):
        if found[held] >= 0 and owner[found[held]] == owner[point]:
            slot = held
    if squared >= distance2[slot]:
        return
    while slot > QUADRANTS and distance2[slot - 1] > squared:
        found[slot], distance2[slot] = found[slot - 1], distance2[slot - 1]
        slot -= 1
    found[slot], distance2[slot] = point, squared


@kernel
def _search(
    tree: _Tree, from_xy: Floats, from_owner: Ints, found: Ints, distance2: Floats, stack: Ints
) -> None:
    xy, owner, _, boxes = tree
    first_leaf = len(boxes) // 2
    for asker in range(len(from_xy)):
        x, y = from_xy[asker, 0], from_xy[asker, 1]
        for slot in range(len(distance2)):
            distance2[slot] = np.inf
        stack[0] = depth = 1
        while depth > 0:
            depth -= 1
            box = stack[depth]
            if _box_distance2(boxes, box, x, y) >= _reach2(boxes, box, x, y, distance2):
                continue
            if box < first_leaf:
                left = 2 * box
                turn = _box_distance2(boxes, left, x, y) < _box_distance2(boxes, left + 1, x, y)
                stack[depth], stack[depth + 1] = left + turn, left + 1 - turn
                depth += 2
                continue
            first = (box - first_leaf) * _LEAF
            for point in range(first, min(first + _LEAF, len(xy))):
                if owner[point] != from_owner[asker]:
                    dx, dy = xy[point, 0] - x, xy[point, 1] - y
                    _offer(owner, point, dx, dy, found[asker], distance2)
