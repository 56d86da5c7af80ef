"""Which operations must stay before which. The edges are few, and imply the rest by transitivity."""

import numpy as np
from numba import njit

from gcodeopt.gcode.footprint import Footprints, group_cell, groups_meet, surrounds

_MARGIN_MM = 0.001
_CROWD = 24
_REMEMBERED = 1 << 16


def overlap_edges(prints: Footprints) -> np.ndarray:
    members, starts = prints.cells(0.02)
    return _as_pairs(_overlaps(prints.segments, prints.owner, members, starts, prints.radii_mm))


def containment_edges(prints: Footprints) -> np.ndarray:
    members, starts, boxes = prints.enclosures()
    if not len(boxes):
        return np.zeros((0, 2), np.int64)
    by_x, spans = prints.points_across(boxes)
    return _as_pairs(
        _containments(
            prints.segments, prints.first, prints.slack_mm, prints.points, by_x, members, starts, boxes, spans
        )
    )


def _as_pairs(keys: np.ndarray) -> np.ndarray:
    return np.stack(np.divmod(np.unique(keys), 2**31), axis=1)


@njit(cache=True)
def _appended(keys: np.ndarray, count: int, key: int) -> np.ndarray:
    if count == len(keys):
        larger = np.empty(2 * count, np.int64)
        for at in range(count):
            larger[at] = keys[at]
        keys = larger
    keys[count] = key
    return keys


@njit(cache=True, nogil=True)
def _overlaps(
    segments: np.ndarray, owner: np.ndarray, members: np.ndarray, starts: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """Edges as earlier * 2**31 + later. Any two operations that overlap are joined by a chain of them.

    An operation that meets a crowd of others in a cell becomes a wall there: all before it in the cell
    precede it and all after follow it, untested. That keeps the work linear when thousands overlap.
    """
    keys, count = np.empty(64, np.int64), 0
    groups, boxes = np.empty((len(radii), 3), np.int64), np.empty((len(radii), 4))
    recent = np.zeros(_REMEMBERED, np.int64)
    for cell in range(len(starts) - 1):
        wall, walled = 0, False
        for later in range(
            1, group_cell(segments, owner, members, starts[cell], starts[cell + 1], groups, boxes)
        ):
            met = 0
            for earlier in range(later - 1, wall - 1, -1):
                key = groups[earlier, 0] * 2**31 + groups[later, 0]
                slot = (groups[earlier, 0] * 40503 + groups[later, 0]) % _REMEMBERED
                if recent[slot] == key:
                    met += 1
                elif (
                    met >= _CROWD
                    or (walled and earlier == wall)
                    or groups_meet(segments, members, groups, boxes, earlier, later, radii, _MARGIN_MM)
                ):
                    keys, recent[slot] = _appended(keys, count, key), key
                    count, met = count + 1, met + 1
            if met > _CROWD:
                wall, walled = later, True
    return keys[:count]


@njit(cache=True, nogil=True)
def _containments(
    segments: np.ndarray,
    first: np.ndarray,
    slack_mm: np.ndarray,
    points: np.ndarray,
    by_x: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    boxes: np.ndarray,
    spans: np.ndarray,
) -> np.ndarray:
    """Edges from each operation to the later enclosures round it, less those that a nested one implies."""
    keys, count = np.empty(64, np.int64), 0
    held_by = np.zeros(len(points), np.int64)  # An enclosure that it is known to precede; 0 is none.
    tested, inside = np.zeros(len(points), np.int64), np.zeros(len(points), np.bool_)
    for enclosure in range(len(boxes)):
        ring = members[starts[enclosure] : starts[enclosure + 1]]
        outer = ring[-1]
        for at in range(spans[enclosure, 0], spans[enclosure, 1]):
            inner = by_x[at]
            if inner >= outer or not boxes[enclosure, 1] <= points[inner, 1] <= boxes[enclosure, 3]:
                continue
            for probe in (held_by[inner] or inner, inner):
                if tested[probe] != enclosure + 1:
                    tested[probe] = enclosure + 1
                    inside[probe] = surrounds(
                        segments, first, slack_mm, ring, points[probe, 0], points[probe, 1]
                    )
                    if inside[probe] and probe != outer:
                        keys = _appended(keys, count, probe * 2**31 + outer)
                        count += 1
                if inside[probe]:
                    held_by[inner] = outer
                    break
    return keys[:count]
