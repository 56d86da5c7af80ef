"""Order with meaning: overlap, inside before outside, layers and raster images.

The planner proves an order safe by chains of edges. Here each pair that changed places is tested itself.
"""

import numpy as np
from numba import njit

from gcodeopt.gcode.footprint import Footprints, footprints, group_cell, groups_meet, surrounds, tool_radii_mm
from gcodeopt.gcode.raster import continues_raster
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work, layer_numbers
from gcodeopt.verify.objection import Objection

_MARGIN_MM = -1e-6


def check_order(original: Work, candidate: Work, source: np.ndarray, rules: Rules) -> Objection | None:
    rank = np.argsort(source)

    def objection(rule: str, message: str, earlier: int, later: int) -> Objection:
        line = int(original.program.moves.line[original.first[earlier]])
        now = int(candidate.program.moves.line[candidate.first[rank[later]]])
        return Objection(rule, message, line, now)

    layers = layer_numbers(original)[source]
    for at in np.flatnonzero(np.diff(layers) < 0)[:1].tolist():
        return objection(
            "inside", "the candidate cuts this layer before the original's earlier one", *source[[at + 1, at]]
        )
    for at in np.flatnonzero(continues_raster(original)[1:] & (np.diff(rank) != 1))[:1].tolist():
        return objection("inside", "a raster image is no longer scanned in one piece", at + 1, at + 1)
    zone = original.operation_zone
    changed = np.unique(zone[1:][(np.diff(rank) < 0) & (np.diff(zone) == 0)])
    radii = tool_radii_mm(original, rules.tool_table_mm, rules.tool_diameter_mm)
    for first, stop in zip(
        np.searchsorted(zone, changed), np.searchsorted(zone, changed, "right"), strict=True
    ):
        found = swapped_pair(footprints(original, range(first, stop), *radii), rank[first:stop])
        if found:
            return objection(found[0], found[1], first + found[2], first + found[3])
    return None


def swapped_pair(prints: Footprints, rank: np.ndarray) -> tuple[str, str, int, int] | None:
    """The rule, the complaint and two operations that `rank` puts in the wrong order, if there are any."""
    members, starts = prints.cells(0.0)
    earlier, later = _swapped_overlap(prints.segments, prints.owner, members, starts, prints.radii_mm, rank)
    if earlier >= 0:
        return (
            "overlap",
            "these cuts overlap, and the candidate's now runs before the original's",
            earlier,
            later,
        )
    members, starts, boxes = prints.enclosures()
    by_x, spans = prints.points_across(boxes)
    # Only an enclosure that has overtaken something can be at fault.
    overtakes = np.maximum.accumulate(rank)[members[starts[1:] - 1]] > rank[members[starts[1:] - 1]]
    spans[~overtakes] = 0
    if overtakes.any():
        inner, outer = _swapped_inside(
            prints.segments,
            prints.first,
            prints.slack_mm,
            prints.points,
            by_x,
            members,
            starts,
            boxes,
            spans,
            rank,
        )
        if inner >= 0:
            return (
                "inside",
                "the original's cut lies inside the candidate's contour, which now runs first",
                inner,
                outer,
            )
    return None


@njit(cache=True, nogil=True)
def _swapped_overlap(
    segments: np.ndarray,
    owner: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    radii: np.ndarray,
    rank: np.ndarray,
) -> tuple[int, int]:
    """An insertion sort of each cell meets exactly the pairs that changed places, so kept orders are free."""
    groups, boxes = np.empty((len(rank), 3), np.int64), np.empty((len(rank), 4))
    by_rank = np.empty(len(rank), np.int64)
    for cell in range(len(starts) - 1):
        for later in range(
            group_cell(segments, owner, members, starts[cell], starts[cell + 1], groups, boxes)
        ):
            at = later
            while at > 0 and rank[groups[by_rank[at - 1], 0]] > rank[groups[later, 0]]:
                earlier = by_rank[at - 1]
                if groups_meet(segments, members, groups, boxes, earlier, later, radii, _MARGIN_MM):
                    return groups[earlier, 0], groups[later, 0]
                by_rank[at], at = earlier, at - 1
            by_rank[at] = later
    return -1, -1


@njit(cache=True, nogil=True)
def _swapped_inside(
    segments: np.ndarray,
    first: np.ndarray,
    slack_mm: np.ndarray,
    points: np.ndarray,
    by_x: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    boxes: np.ndarray,
    spans: np.ndarray,
    rank: np.ndarray,
) -> tuple[int, int]:
    for enclosure in range(len(boxes)):
        ring = members[starts[enclosure] : starts[enclosure + 1]]
        for at in range(spans[enclosure, 0], spans[enclosure, 1]):
            inner, outer = by_x[at], ring[-1]
            swapped = inner < outer and rank[inner] > rank[outer]
            if (
                swapped
                and boxes[enclosure, 1] <= points[inner, 1] <= boxes[enclosure, 3]
                and surrounds(segments, first, slack_mm, ring, points[inner, 0], points[inner, 1])
            ):
                return inner, outer
    return -1, -1
