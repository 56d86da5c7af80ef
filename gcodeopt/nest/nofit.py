"""No-fit boundaries: every position at which one outline touches another without overlapping it.

Sliding each convex corner of one outline along each edge of the other gives candidate segments.
Whatever lies strictly inside the sum of two convex pieces is an overlap, and is clipped away. No rings
are assembled, so holes, slots and exact fits (a segment, or a single point) need no special case.

A segment is (x, y, dx, dy, length) with a unit direction, and overlap lies to its left.
"""

from typing import NamedTuple

import numpy as np
from shapely import Polygon

from gcodeopt.nest.kernel import Floats, Ints, allocating, index, inner
from gcodeopt.nest.outlines import with_pieces

MOST_SEGMENTS = 20_000
_PARALLEL = 1e-9


class Forms(NamedTuple):
    """Outlines as arrays. Material lies to the left of every edge."""

    edges: Floats  # a segment, then the direction of the edge before it
    corners: Floats  # of the convex pieces: x, y and the outward normal of the edge that starts there
    piece_start: Ints  # into `corners`
    spans: Ints  # for each form: its first edge and first piece; one more row ends the last


def pack_forms(outlines: list[Polygon]) -> Forms:
    edges: list[Floats] = []
    corners: list[Floats] = []
    spans = [(0, 0)]
    for outline in outlines:
        oriented, pieces = with_pieces(outline)
        rings = [_ring_edges(np.array(r.coords)[:-1]) for r in (oriented.exterior, *oriented.interiors)]
        edges += rings
        for piece in pieces:
            sides = _ring_edges(piece)
            corners.append(np.column_stack([piece, sides[:, 3], -sides[:, 2]]))
        spans.append((spans[-1][0] + sum(map(len, rings)), len(corners)))
    piece_start = np.cumsum([0, *map(len, corners)], dtype=np.int64)
    return Forms(np.concatenate(edges), np.concatenate(corners), piece_start, np.array(spans, np.int64))


def _ring_edges(points: Floats) -> Floats:
    steps = np.roll(points, -1, axis=0) - points
    lengths = np.hypot(steps[:, 0], steps[:, 1])
    directions = steps / lengths[:, None]
    return np.column_stack([points, directions, lengths, np.roll(directions, 1, axis=0)])


@allocating
def trace(
    forms: Forms, fixed: int, moving: int, cos: float, sin: float, slack: float, out: Floats
) -> tuple[int, int]:
    """Write the boundary for form `moving`, turned by (cos, sin), round form `fixed`.

    Overlaps shallower than `slack` count as touching. Returns the segments written and the work done.
    """
    edges_a = forms.edges[forms.spans[fixed, 0] : forms.spans[fixed + 1, 0]]
    starts_a = forms.piece_start[forms.spans[fixed, 1] : forms.spans[fixed + 1, 1] + 1]
    corners_a = forms.corners[starts_a[0] : starts_a[-1]]
    source_edges = forms.edges[forms.spans[moving, 0] : forms.spans[moving + 1, 0]]
    starts_b = forms.piece_start[forms.spans[moving, 1] : forms.spans[moving + 1, 1] + 1]
    source_corners = forms.corners[starts_b[0] : starts_b[-1]]
    # The boundary is that of the sum of the fixed form and the moving one turned half round.
    edges_b = np.empty((len(source_edges), 7))
    corners_b = np.empty((len(source_corners), 4))
    _turn_rows(source_edges, -cos, -sin, edges_b)
    _turn_rows(source_corners, -cos, -sin, corners_b)

    pairs = (len(starts_a) - 1) * (len(starts_b) - 1)
    planes = np.empty((len(corners_a) * len(starts_b) + len(corners_b) * len(starts_a), 3))
    plane_start = np.empty(pairs + 1, np.int64)
    boxes = np.empty((pairs, 4))
    _sum_pieces(corners_a, starts_a, corners_b, starts_b, slack, planes, plane_start, boxes)

    stretches = np.empty((pairs + 2, 2))
    count, tried = _slide(edges_a, edges_b, planes, plane_start, boxes, stretches, out, index(0))
    count, more = _slide(edges_b, edges_a, planes, plane_start, boxes, stretches, out, count)
    work = 60 + 2 * len(planes) + (tried + more) * (8 + pairs // 8) + count * count // 16
    return _join_collinear(out, count, slack), work


@inner
def _turn_rows(rows: Floats, cos: float, sin: float, out: Floats) -> None:
    for k in range(len(rows)):
        column = 0
        while column < rows.shape[1]:
            if column == 4:  # An edge's length.
                out[k, 4] = rows[k, 4]
                column += 1
            x, y = rows[k, column], rows[k, column + 1]
            out[k, column], out[k, column + 1] = cos * x - sin * y, sin * x + cos * y
            column += 2


@inner
def _reach(corners: Floats, first: int, end: int, nx: float, ny: float) -> float:
    farthest = -np.inf
    for k in range(first, end):
        farthest = max(farthest, corners[k, 0] * nx + corners[k, 1] * ny)
    return farthest


@inner
def _sum_pieces(
    corners_a: Floats,
    starts_a: Ints,
    corners_b: Floats,
    starts_b: Ints,
    slack: float,
    planes: Floats,
    plane_start: Ints,
    boxes: Floats,
) -> None:
    """The sum of each two convex pieces, as a box and as half planes nx x + ny y < limit."""
    pair = used = 0
    for a in range(len(starts_a) - 1):
        a0, a1 = starts_a[a] - starts_a[0], starts_a[a + 1] - starts_a[0]
        for b in range(len(starts_b) - 1):
            b0, b1 = starts_b[b] - starts_b[0], starts_b[b + 1] - starts_b[0]
            plane_start[pair] = used
            for own, first, end, other, low, high in (
                (corners_a, a0, a1, corners_b, b0, b1),
                (corners_b, b0, b1, corners_a, a0, a1),
            ):
                for k in range(first, end):
                    nx, ny = own[k, 2], own[k, 3]
                    limit = own[k, 0] * nx + own[k, 1] * ny + _reach(other, low, high, nx, ny)
                    planes[used, 0], planes[used, 1], planes[used, 2] = nx, ny, limit - slack
                    used += 1
            for side, (nx, ny) in enumerate(((-1.0, 0.0), (0.0, -1.0), (1.0, 0.0), (0.0, 1.0))):
                reach = _reach(corners_a, a0, a1, nx, ny) + _reach(corners_b, b0, b1, nx, ny)
                boxes[pair, side] = reach * (nx + ny)
            pair += 1
    plane_start[pair] = used


@inner
def _slide(
    edges: Floats,
    tips: Floats,
    planes: Floats,
    plane_start: Ints,
    boxes: Floats,
    stretches: Floats,
    out: Floats,
    count: int,
) -> tuple[int, int]:
    """Append the free stretches of each edge, moved to each convex corner that can ride on it."""
    tried = 0
    burier = index(0)
    for tip in range(len(tips)):
        in_x, in_y, out_x, out_y = tips[tip, 5], tips[tip, 6], tips[tip, 2], tips[tip, 3]
        if in_x * out_y - in_y * out_x < -_PARALLEL:
            continue
        for edge in range(len(edges)):
            dx, dy = edges[edge, 2], edges[edge, 3]
            if in_x * dy - in_y * dx < -_PARALLEL or dx * out_y - dy * out_x < -_PARALLEL:
                continue
            if dx * (in_x + out_x) + dy * (in_y + out_y) < -_PARALLEL:
                continue
            x, y = edges[edge, 0] + tips[tip, 0], edges[edge, 1] + tips[tip, 1]
            free, burier = _clip(x, y, dx, dy, edges[edge, 4], planes, plane_start, boxes, burier, stretches)
            tried += 1
            for k in range(min(free, len(out) - count)):
                out[count, 0], out[count, 1] = x + stretches[k, 0] * dx, y + stretches[k, 0] * dy
                out[count, 2], out[count, 3], out[count, 4] = dx, dy, stretches[k, 1] - stretches[k, 0]
                count += 1
    return count, tried


@inner
def _clip(
    x: float,
    y: float,
    dx: float,
    dy: float,
    length: float,
    planes: Floats,
    plane_start: Ints,
    boxes: Floats,
    first_pair: int,
    stretches: Floats,
) -> tuple[int, int]:
    """Count a segment's stretches outside every sum. The sum that buries one is tried first on the next."""
    x0, x1 = min(x, x + length * dx), max(x, x + length * dx)
    y0, y1 = min(y, y + length * dy), max(y, y + length * dy)
    stretches[0, 0], stretches[0, 1] = 0.0, length
    count = index(1)
    for turn in range(-1, len(boxes)):
        pair = first_pair if turn < 0 else turn
        if (x1 <= boxes[pair, 0]) | (y1 <= boxes[pair, 1]) | (x0 >= boxes[pair, 2]) | (y0 >= boxes[pair, 3]):
            continue
        enter, leave = -1.0, length + 1.0
        for k in range(plane_start[pair], plane_start[pair + 1]):
            room = planes[k, 2] - planes[k, 0] * x - planes[k, 1] * y
            rate = planes[k, 0] * dx + planes[k, 1] * dy
            if rate > 0:
                leave = min(leave, room / rate)
            elif rate < 0:
                enter = max(enter, room / rate)
            elif room <= 0:
                leave = enter
            if enter >= leave:
                break
        if enter < leave:
            count = _remove_stretch(stretches, count, enter, leave)
            if count == 0:
                return count, pair
    return count, first_pair


@inner
def _remove_stretch(stretches: Floats, count: int, enter: float, leave: float) -> int:
    for k in range(count - 1, -1, -1):
        start, end = stretches[k, 0], stretches[k, 1]
        if leave <= start or enter >= end:
            continue
        if enter >= start and leave <= end:
            stretches[k, 1] = enter
            stretches[count, 0], stretches[count, 1] = leave, end
            count += 1
        elif enter >= start:
            stretches[k, 1] = enter
        elif leave <= end:
            stretches[k, 0] = leave
        else:
            count -= 1
            stretches[k, 0], stretches[k, 1] = stretches[count, 0], stretches[count, 1]
    return count


@inner
def _join_collinear(segments: Floats, count: int, slack: float) -> int:
    """Parallel edges give the same stretch twice; fewer segments make every later query quicker."""
    for k in range(count - 1, 0, -1):
        for other in range(k):
            dx, dy = segments[other, 2], segments[other, 3]
            if abs(dx - segments[k, 2]) + abs(dy - segments[k, 3]) > 1e-13:
                continue
            x, y = segments[k, 0] - segments[other, 0], segments[k, 1] - segments[other, 1]
            start = x * dx + y * dy
            end = start + segments[k, 4]
            if abs(x * dy - y * dx) > slack or start > segments[other, 4] + slack or end < -slack:
                continue
            start, end = min(start, 0.0), max(end, segments[other, 4])
            segments[other, 0] += start * dx
            segments[other, 1] += start * dy
            segments[other, 4] = end - start
            count -= 1
            for column in range(5):
                segments[k, column] = segments[count, column]
            break
    return count
