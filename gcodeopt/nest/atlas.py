"""Keeps no-fit boundaries, and says how deep a position lies inside one.

A map is one boundary, for two forms at one relative angle, under a grid. Each cell lists the segments
that matter to it. Maps and cells are made when first needed, and all are dropped when the store fills.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcodeopt.nest.kernel import Floats, Ints, Records, inlined, inner, pasted, record
from gcodeopt.nest.nofit import MOST_SEGMENTS, Forms, trace

_MAP = record(key="i8", x0="f8", y0="f8", per_x="f8", per_y="f8", side="i4", cell="i4", first="i4", end="i4")
_CELL = record(depth="f4", members="i4")
_USE = record(maps="i8", segments="i8", cells="i8", members="i8", work="i8", slack="f8", side="i8")
_UNMADE, _CLEAR = 0, 1  # Other values of a cell's `members` point at a count, then segment numbers.
# Off centre by odd amounts, so that lines from here miss the corners of drawings made on a grid.
_ANCHOR_X, _ANCHOR_Y = 0.5031415926, 0.4972817182


class Atlas(NamedTuple):
    forms: Forms
    relative: Ints  # [fixed turn, moving turn] -> row of `angles`
    angles: Floats  # cos, sin
    maps: Records  # a hash table
    segments: Floats
    cells: Records
    members: NDArray[np.int32]
    use: Records


def new_atlas(forms: Forms, relative: Ints, angles: Floats, slack_mm: float) -> Atlas:
    keys = (len(forms.spans) - 1) ** 2 * len(angles)
    use = np.zeros(1, _USE)
    use["members"], use["slack"] = _CLEAR + 1, slack_mm
    use["side"] = 32 if keys < 1000 else 24 if keys < 5000 else 16 if keys < 50_000 else 8
    return Atlas(
        forms,
        relative,
        angles,
        np.zeros(1 << min(19, (2 * keys + 2).bit_length()), _MAP),
        np.empty((5_000_000, 5)),
        np.empty(24_000_000, _CELL),
        np.empty(24_000_000, np.int32),
        use,
    )


@pasted
def map_for(atlas: Atlas, fixed: int, moving: int, angle: int) -> int:
    """The map's place, which holds until the next call."""
    key = (fixed * len(atlas.forms.spans) + moving) * len(atlas.angles) + angle + 1
    place = key & (len(atlas.maps) - 1)
    if atlas.maps[place].key != key or atlas.use[0].members + MOST_SEGMENTS >= len(atlas.members):
        place = _find_or_make(atlas, key, fixed, moving, angle)
    return place


@inner
def _find_or_make(atlas: Atlas, key: int, fixed: int, moving: int, angle: int) -> int:
    use, maps = atlas.use[0], atlas.maps
    if (
        2 * use.maps > len(maps)
        or use.segments + MOST_SEGMENTS > len(atlas.segments)
        or use.cells + use.side**2 > len(atlas.cells)
        or use.members + MOST_SEGMENTS >= len(atlas.members)
    ):
        for k in range(len(maps)):
            maps[k].key = 0
        use.maps, use.segments, use.cells, use.members = 0, 0, 0, _CLEAR + 1
    place = key & (len(maps) - 1)
    while maps[place].key != 0:
        if maps[place].key == key:
            return place
        place = (place + 2 * (key * 40503 >> 7) + 1) & (len(maps) - 1)
    room = atlas.segments[use.segments : use.segments + MOST_SEGMENTS]
    cos, sin = atlas.angles[angle, 0], atlas.angles[angle, 1]
    count, work = trace(atlas.forms, fixed, moving, cos, sin, use.slack, room)
    x0 = y0 = np.inf
    x1 = y1 = -np.inf
    for k in range(count):
        for along in (0.0, room[k, 4]):
            x, y = room[k, 0] + along * room[k, 2], room[k, 1] + along * room[k, 3]
            x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
    pad = 1e-6 * (x1 - x0 + y1 - y0)
    made = maps[place]
    made.key, made.side, made.x0, made.y0 = key, use.side, x0 - pad, y0 - pad
    made.per_x, made.per_y = use.side / (x1 - x0 + 2 * pad), use.side / (y1 - y0 + 2 * pad)
    made.cell, made.first, made.end = use.cells, use.segments, use.segments + count
    for cell in range(use.cells, use.cells + use.side**2):
        atlas.cells[cell].members = _UNMADE
    use.maps += 1
    use.segments += count
    use.cells += use.side**2
    use.work += work + use.side**2 // 8
    return place


@inlined
def cell_at(atlas: Atlas, place: int, x: float, y: float) -> tuple[int, float, float]:
    """The cell that holds a position, and its anchor; -1 where nothing can overlap."""
    chart = atlas.maps[place]
    across, up = (x - chart.x0) * chart.per_x, (y - chart.y0) * chart.per_y
    if not (across >= 0 and up >= 0 and across < chart.side and up < chart.side):
        return -1, 0.0, 0.0
    column, row = int(across), int(up)
    cell = chart.cell + row * chart.side + column
    anchor_x = chart.x0 + (column + _ANCHOR_X) / chart.per_x
    anchor_y = chart.y0 + (row + _ANCHOR_Y) / chart.per_y
    if atlas.cells[cell].members == _UNMADE:
        _make_cell(atlas, place, cell, anchor_x, anchor_y)
    return (-1 if atlas.cells[cell].members == _CLEAR else cell), anchor_x, anchor_y


@inlined
def cell_radius(atlas: Atlas, place: int) -> float:
    chart = atlas.maps[place]
    return 0.51 * math.sqrt(1 / chart.per_x**2 + 1 / chart.per_y**2)


@inner
def _make_cell(atlas: Atlas, place: int, cell: int, x: float, y: float) -> None:
    chart, use, segments = atlas.maps[place], atlas.use[0], atlas.segments
    far_x, far_y = chart.x0 - 1 / chart.per_x, y + 0.0137 / chart.per_y
    nearest = first_crossing = np.inf
    inside = False
    for k in range(chart.first, chart.end):
        dx, dy = _way_to(segments, k, x, y)
        nearest = min(nearest, dx * dx + dy * dy)
        share, from_inside = _crossing(segments, k, x, y, far_x, far_y, use.slack)
        if share < first_crossing:
            first_crossing, inside = share, from_inside
    nearest = math.sqrt(nearest)
    radius = cell_radius(atlas, place)
    use.work += 6 + (chart.end - chart.first) // 2
    atlas.cells[cell].depth = nearest if inside else -nearest
    if not inside and nearest > radius:
        atlas.cells[cell].members = _CLEAR
        return
    count = 0
    for k in range(chart.first, chart.end):
        dx, dy = _way_to(segments, k, x, y)
        if dx * dx + dy * dy <= (nearest + radius) ** 2:
            count += 1
            atlas.members[use.members + count] = k
    atlas.members[use.members] = count
    atlas.cells[cell].members = use.members
    use.members += count + 1


@inlined
def _way_to(segments: Floats, k: int, x: float, y: float) -> tuple[float, float]:
    dx, dy = segments[k, 0] - x, segments[k, 1] - y
    along = min(max(-dx * segments[k, 2] - dy * segments[k, 3], 0.0), segments[k, 4])
    return dx + along * segments[k, 2], dy + along * segments[k, 3]


@inlined
def _crossing(
    segments: Floats, k: int, x: float, y: float, to_x: float, to_y: float, slack: float
) -> tuple[float, bool]:
    """How far along a line segment k crosses it, and whether the line starts on its overlap side.

    The two walls of an exact slot coincide, and the one that says overlap must come first.
    """
    dx, dy = segments[k, 2], segments[k, 3]
    left = dx * (y - segments[k, 1]) - dy * (x - segments[k, 0])
    left_then = dx * (to_y - segments[k, 1]) - dy * (to_x - segments[k, 0])
    if (left > 0) == (left_then > 0):
        return np.inf, False
    share = left / (left - left_then)
    along = (x + share * (to_x - x) - segments[k, 0]) * dx + (y + share * (to_y - y) - segments[k, 1]) * dy
    if along < -slack or along > segments[k, 4] + slack:
        return np.inf, False
    return (share, True) if left > 0 else (share + 8 * slack / (left_then - left), False)


@inlined
def way_out(
    atlas: Atlas, cell: int, anchor_x: float, anchor_y: float, x: float, y: float, touch: float
) -> tuple[float, float, float]:
    """The depth of a position and the unit direction out: 0 within `touch` of the boundary, -1 if clear.

    The depth may be overstated by the cell's radius, but going that far always reaches the boundary.
    """
    segments, start = atlas.segments, atlas.cells[cell].members
    nearest = first_crossing = np.inf
    inside = atlas.cells[cell].depth > 0
    best = 0
    for member in range(start + 1, start + 1 + atlas.members[start]):
        k = atlas.members[member]
        dx, dy = _way_to(segments, k, x, y)
        if dx * dx + dy * dy < nearest:
            nearest, best = dx * dx + dy * dy, k
        share, from_inside = _crossing(segments, k, x, y, anchor_x, anchor_y, atlas.use[0].slack)
        if share < first_crossing:
            first_crossing, inside = share, from_inside
    atlas.use[0].work += 1 + atlas.members[start] // 3
    if nearest <= touch * touch:
        return 0.0, segments[best, 3], -segments[best, 2]
    if not inside:
        return -1.0, 0.0, 0.0
    depth = math.sqrt(nearest)
    dx, dy = _way_to(segments, best, x, y)
    return depth, dx / depth, dy / depth
