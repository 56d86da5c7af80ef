"""Bottom-left placement: each part goes as far left, then down, as it can on the first sheet with room.

The best position lies on the sheet's edge or on a neighbour's no-fit boundary, so those lines are
searched, and holes and exact fits come with them. Adding parts only ever pushes a shape's best position
on, so each search starts where the last one for that shape ended.
"""

from typing import NamedTuple

import numpy as np

from gcodeopt.nest.atlas import Atlas
from gcodeopt.nest.board import SPARE, Board, open_next, overlap_at, pair_map, put, room_for
from gcodeopt.nest.kernel import Floats, Ints, inlined, inner, kernel, lowest_bit, pasted
from gcodeopt.nest.nofit import MOST_SEGMENTS

ANY_TURN = -1
_TILT = 1e-6  # A position's rank is x + _TILT * y.


class Decoding(NamedTuple):
    frontier: Floats  # [sheet, shape] no free position ranks lower
    free_area: Floats  # [sheet]
    reach: Floats  # [sheet] the largest X that a part covers
    opened: Ints  # [stock]
    lines: Floats
    window_mm: float
    """How far behind a sheet's reach to look. Every new neighbour costs a map, if parts all differ."""


def new_decoding(board: Board, window_mm: float) -> Decoding:
    sheets = len(board.sheets)
    return Decoding(
        np.empty((sheets, len(board.shapes))),
        np.empty(sheets),
        np.empty(sheets),
        np.zeros(len(board.stock), np.int64),
        np.empty((MOST_SEGMENTS, 5)),
        window_mm,
    )


@kernel
def decode(
    board: Board,
    atlas: Atlas,
    decoding: Decoding,
    order: Ints,
    turns: Ints,
    stocks: Ints,
    first: int,
    end: int,
) -> None:
    """Place order[first:end]; first = 0 clears the board. A part with no place is left on sheet -1.

    `turns[part]` picks one of its shapes, or ANY_TURN. `stocks[k]` is the stock preferred for sheet k.
    """
    state = board.state[0]
    if first == 0:
        state.sheets = 0
        for stock in range(len(board.stock)):
            decoding.opened[stock] = 0
        for part in order:
            board.parts[part].sheet = -1
    for part in order[first:end]:
        oldest = 0 if decoding.window_mm == np.inf else max(0, state.sheets - 2)
        for attempt in range(oldest, state.sheets + (SPARE + 1) * len(board.stock)):
            sheet = min(attempt, state.sheets)
            is_new = sheet == state.sheets
            if is_new and not _try_stock(board, decoding, stocks, attempt - sheet):
                continue
            if _place(board, atlas, decoding, part, turns[part], sheet):
                decoding.opened[board.sheets[sheet].stock] += is_new
                state.sheets += is_new
                break


@inner
def _try_stock(board: Board, decoding: Decoding, stocks: Ints, attempt: int) -> bool:
    sheet = board.state[0].sheets
    if not open_next(board, decoding.opened, stocks, attempt):
        return False
    kind = board.sheets[sheet]
    decoding.free_area[sheet] = (kind.x1 - kind.x0) * (kind.y1 - kind.y0) * (1 + 1e-9)
    decoding.reach[sheet] = kind.x0
    for shape in range(len(board.shapes)):
        decoding.frontier[sheet, shape] = -np.inf
    return True


@pasted
def _place(board: Board, atlas: Atlas, decoding: Decoding, part: int, turn: int, sheet: int) -> bool:
    """Try the chosen turn, and every turn if there is none or it finds no room."""
    at = board.parts[part]
    area = board.shapes[at.first_shape].area
    if area > decoding.free_area[sheet]:
        return False
    best, best_shape, best_x, best_y = np.inf, -1, 0.0, 0.0
    for attempt in range(-1 if turn != ANY_TURN else 0, at.shape_count):
        shape = at.first_shape + (turn % at.shape_count if attempt < 0 else attempt)
        lead = 0.5 * board.shapes[shape].fit_x1
        rank, x, y = _leftmost(board, atlas, decoding, part, shape, sheet, best - lead)
        if rank < np.inf:
            best, best_shape, best_x, best_y = rank + lead, shape, x, y
            if attempt < 0:
                break
    if best_shape < 0:
        return False
    put(board, part, best_shape, sheet, best_x, best_y)
    decoding.free_area[sheet] -= area
    decoding.reach[sheet] = max(decoding.reach[sheet], best_x + board.shapes[best_shape].fit_x1)
    return True


@pasted
def _leftmost(
    board: Board, atlas: Atlas, decoding: Decoding, part: int, shape: int, sheet: int, bound: float
) -> tuple[float, float, float]:
    """The rank and place of the best free position that ranks below `bound`; infinity if there is none."""
    fits, x0, y0, x1, y1 = room_for(board, shape, sheet)
    box, touch, lines = board.shapes[shape], board.state[0].touch, decoding.lines
    low = decoding.frontier[sheet, shape] - touch
    low = max(low, decoding.reach[sheet] - decoding.window_mm - (box.x1 - box.x0))
    if not fits or low >= bound:
        return np.inf, 0.0, 0.0
    best, best_x, best_y = bound, 0.0, 0.0
    count = _edge_lines(x0, y0, x1, y1, lines)
    word, waiting = len(board.on_sheet[sheet]), 0
    while True:
        atlas.use[0].work += 1 + count // 3
        for k in range(count):
            x, y, dx, dy, length = _clipped(lines, k, x0, y0, x1, y1, low, best, touch)
            along = _first_free(board, atlas, part, shape, sheet, x, y, dx, dy, length) if length >= 0 else -1
            x, y = min(max(x + along * dx, x0), x1), min(max(y + along * dy, y0), y1)
            if along >= 0 and x + _TILT * y < best:
                best, best_x, best_y = x + _TILT * y, x, y
        while waiting == 0 and word > 0:
            word -= 1
            waiting = board.on_sheet[sheet, word]
        if waiting == 0:
            break
        host = 64 * word + lowest_bit(waiting)
        waiting &= waiting - 1
        at = board.parts[host]
        other = board.shapes[at.shape]
        behind = at.x + other.x1 - box.x0 + _TILT * y1 < low
        count = 0
        if not (behind or at.x + other.x0 - box.x1 + _TILT * y0 > best):
            count = _boundary_lines(board, atlas, shape, host, lines)
    decoding.frontier[sheet, shape] = best
    return (best if best < bound else np.inf), best_x, best_y


@inlined
def _edge_lines(x0: float, y0: float, x1: float, y1: float, lines: Floats) -> int:
    edges = ((x0, y0, 0.0, 1.0, y1 - y0), (x0, y0, 1.0, 0.0, x1 - x0), (x0, y1, 1.0, 0.0, x1 - x0))
    for k, edge in enumerate(edges):
        lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3], lines[k, 4] = edge
    return len(edges)


@pasted
def _boundary_lines(board: Board, atlas: Atlas, shape: int, host: int, lines: Floats) -> int:
    at, segments = board.parts[host], atlas.segments
    place, cos, sin = pair_map(board, atlas, shape, at.shape)
    first, end = atlas.maps[place].first, atlas.maps[place].end
    for k in range(end - first):
        x, y, dx, dy = (
            segments[first + k, 0],
            segments[first + k, 1],
            segments[first + k, 2],
            segments[first + k, 3],
        )
        lines[k, 0], lines[k, 1] = at.x + cos * x - sin * y, at.y + sin * x + cos * y
        lines[k, 2], lines[k, 3], lines[k, 4] = (
            cos * dx - sin * dy,
            sin * dx + cos * dy,
            segments[first + k, 4],
        )
    return end - first


@inlined
def _clipped(
    lines: Floats, k: int, x0: float, y0: float, x1: float, y1: float, low: float, high: float, touch: float
) -> tuple[float, float, float, float, float]:
    """The stretch of a line inside a box and between two ranks, in rising rank. None has length -1."""
    x, y, dx, dy, length = lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3], lines[k, 4]
    if dx + _TILT * dy < 0:
        x, y, dx, dy = x + length * dx, y + length * dy, -dx, -dy
    start, end = 0.0, length
    slack = 0.1 * touch
    for value, rate, least, most in (
        (x + _TILT * y, dx + _TILT * dy, low, high),
        (x, dx, x0 - slack, x1 + slack),
        (y, dy, y0 - slack, y1 + slack),
    ):
        if rate != 0:
            enter, leave = (least - value) / rate, (most - value) / rate
            start, end = max(start, min(enter, leave)), min(end, max(enter, leave))
        elif value < least or value > most:
            end = -1.0
    return x + start * dx, y + start * dy, dx, dy, (end - start if end >= start else -1.0)


@pasted
def _first_free(
    board: Board,
    atlas: Atlas,
    part: int,
    shape: int,
    sheet: int,
    x: float,
    y: float,
    dx: float,
    dy: float,
    length: float,
) -> float:
    """How far along a line the shape first overlaps nothing; -1 if it never does."""
    along = 0.0
    while overlap_at(board, atlas, part, shape, sheet, x + along * dx, y + along * dy, 0.0) > 0:
        hit = board.state[0].hits - 1
        if board.hits[hit, 1] > 2 * (length - along):
            return -1.0
        at = board.parts[int(board.hits[hit, 0])]
        place, cos, sin = pair_map(board, atlas, shape, at.shape)
        from_x, from_y = x + along * dx - at.x, y + along * dy - at.y
        map_x, map_y = cos * from_x + sin * from_y, cos * from_y - sin * from_x
        step = _to_boundary(atlas, place, map_x, map_y, cos * dx + sin * dy, cos * dy - sin * dx)
        along += max(step, 0.1 * board.state[0].touch)
        if along > length + 0.1 * board.state[0].touch:
            return -1.0
    return along


@inlined
def _to_boundary(atlas: Atlas, place: int, x: float, y: float, dx: float, dy: float) -> float:
    segments, chart, slack = atlas.segments, atlas.maps[place], 10 * atlas.use[0].slack
    nearest = np.inf
    atlas.use[0].work += 3 + (chart.end - chart.first) // 8
    for k in range(chart.first, chart.end):
        spread = dx * segments[k, 3] - dy * segments[k, 2]
        if spread > 1e-12:  # Only a segment that the line leaves the overlap through.
            to_x, to_y = segments[k, 0] - x, segments[k, 1] - y
            along = to_x * dy - to_y * dx
            if -slack * spread <= along <= (segments[k, 4] + slack) * spread:
                distance = (to_x * segments[k, 3] - to_y * segments[k, 2]) / spread
                if 0 < distance < nearest:
                    nearest = distance
    return nearest
