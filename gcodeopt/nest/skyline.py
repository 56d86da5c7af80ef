"""Bottom-left placement for rectangles, or for parts' bounding boxes, on sheets with no obstacles.

The skyline is how far along X each band of the sheet is filled. The least filled band takes the box that
fits it most snugly, and the genome's order settles ties.
"""

from typing import NamedTuple

import numpy as np

from gcodeopt.nest.board import OFFCUT_WORTH, SPARE, Board, open_next
from gcodeopt.nest.kernel import Floats, Ints, index, inlined, inner, kernel, uniform

_PERFECT = 4


class Skyline(NamedTuple):
    shapes: Ints  # [part] the two shapes that it may take
    sizes: Floats  # [part, choice] the extent along X and along Y
    bands: Floats  # the Y where a band starts, and the X that it is filled to; one more row ends the last
    waiting: Floats  # the boxes still to place: part, first choice, then both sizes in the order of choice
    opened: Ints  # [stock]
    work: Ints


def new_skyline(board: Board) -> Skyline:
    count, shapes = int(board.state["movable"][0]), board.shapes
    extents = np.column_stack([shapes["fit_x1"] - shapes["fit_x0"], shapes["fit_y1"] - shapes["fit_y0"]])
    choices = np.empty((count, 2), np.int64)
    for part, (first, shape_count) in enumerate(board.parts[["first_shape", "shape_count"]][:count].tolist()):
        own = extents[first : first + shape_count]
        tightest = own.prod(axis=1).argmin()
        crosswise = np.abs(own - own[tightest, ::-1]).sum(axis=1).argmin()
        choices[part] = first + tightest, first + crosswise
    opened = np.zeros(len(board.stock), np.int64)
    bands, waiting = np.empty((count + 3, 2)), np.empty((count, 6))
    return Skyline(choices, extents[choices], bands, waiting, opened, np.zeros(1, np.int64))


@kernel
def climb(board: Board, skyline: Skyline, order: Ints, turns: Ints, stocks: Ints, steps: int) -> float:
    """Try `steps` random changes to the genome, keeping each that is no worse, and return its cost.

    The genome's poses are left in `board.parts`, but not entered in the board's bit sets.
    """
    least = np.inf
    for step in range(steps + 2 if steps else 1):
        a = b = flip = 0
        if 0 < step <= steps:
            a, b = int(uniform(board.seed) * len(order)), int(uniform(board.seed) * len(order))
            flip = int(uniform(board.seed) < 0.3)
            b = a if flip and uniform(board.seed) < 0.5 else b
        order[a], order[b] = order[b], order[a]
        turns[order[a]] ^= flip
        cost = _pack(board, skyline, order, turns, stocks)
        if cost <= least:
            least = cost
        else:
            turns[order[a]] ^= flip
            order[a], order[b] = order[b], order[a]
    return least


@inner
def _pack(board: Board, skyline: Skyline, order: Ints, turns: Ints, stocks: Ints) -> float:
    """The material used, plus the area past a perfect packing's end, which tells the near misses apart."""
    state, waiting, left = board.state[0], skyline.waiting, len(order)
    area_left = cost = 0.0
    for k, part in enumerate(order):
        waiting[k, 0], waiting[k, 1] = part, turns[part] & 1
        for size in range(4):
            waiting[k, 2 + size] = skyline.sizes[part, (size >> 1) ^ (turns[part] & 1), size & 1]
        area_left += waiting[k, 2] * waiting[k, 3]
    for stock in range(len(board.stock)):
        skyline.opened[stock] = 0
    state.sheets = attempt = 0
    while left > 0:
        if attempt == (SPARE + 1) * len(board.stock):
            return np.inf
        attempt += 1
        if not open_next(board, skyline.opened, stocks, attempt - 1):
            continue
        sheet = board.sheets[state.sheets]
        height, length = sheet.y1 - sheet.y0, sheet.x1 - sheet.x0
        still_left, reach, area, overhang = _fill(board, skyline, left, sheet.x0 + area_left / height)
        if still_left < left:
            skyline.opened[sheet.stock] += 1
            state.sheets += 1
            left, area_left, attempt = still_left, area_left - area, 0
            offcut = (sheet.x1 - reach - overhang / height) / length if left == 0 else 0.0
            cost += sheet.area * (1 - OFFCUT_WORTH * offcut)
    return cost


@inner
def _fill(board: Board, skyline: Skyline, left: int, ideal_x: float) -> tuple[int, float, float, float]:
    """Fill the next sheet. Returns the boxes left, the X reached, the area placed and that past `ideal_x`."""
    state, bands, waiting = board.state[0], skyline.bands, skyline.waiting
    sheet, touch = board.sheets[state.sheets], 0.1 * state.touch
    bands[0, 0], bands[0, 1], bands[1, 0] = sheet.y0, sheet.x0, sheet.y1
    count, reach, area, overhang = index(1), sheet.x0, 0.0, 0.0
    while left > 0:
        band = 0
        for k in range(1, count):
            band = k if bands[k, 1] < bands[band, 1] else band
        x, y0, y1 = bands[band, 1], bands[band, 0], bands[band + 1, 0]
        below = bands[band - 1, 1] if band > 0 else np.inf
        above = bands[band + 1, 1] if band + 1 < count else np.inf
        walls = min(max(below, above), ideal_x if ideal_x > x + touch else np.inf) - x, min(below, above) - x
        pick, choice = _snuggest(waiting, left, sheet.x1 - x, y1 - y0, walls[0], walls[1], touch)
        skyline.work[0] += 1 + left // 24
        if pick < 0:
            if count == 1:
                break
            bands[band, 1] = min(below, above)
        else:
            part, along, across = (
                int(waiting[pick, 0]),
                waiting[pick, 2 + 2 * choice],
                waiting[pick, 3 + 2 * choice],
            )
            y = y0 if below >= above else y1 - across
            at = board.parts[part]
            at.shape, at.sheet = skyline.shapes[part, choice ^ int(waiting[pick, 1])], state.sheets
            at.x, at.y = x - board.shapes[at.shape].fit_x0, y - board.shapes[at.shape].fit_y0
            if across < y1 - y0 - touch:
                count = _split(bands, count, band, y0 + across if below >= above else y)
                band += below < above
            bands[band, 1] = x + along
            reach, area = max(reach, x + along), area + along * across
            overhang += across * min(along, max(0.0, x + along - ideal_x))
            left -= 1
            for k in range(pick, left):
                for column in range(6):
                    waiting[k, column] = waiting[k + 1, column]
        count = _level(bands, count, touch)
    return left, reach, area, overhang


@inlined
def _snuggest(
    waiting: Floats, left: int, room: float, gap: float, high_wall: float, low_wall: float, touch: float
) -> tuple[int, int]:
    """The first box, and its choice of turn, among those that best match a gap and the walls beside it."""
    best, pick, choice = -1, -1, 0
    for k in range(left):
        for turn in range(2):
            along, across = waiting[k, 2 + 2 * turn], waiting[k, 3 + 2 * turn]
            score = index(abs(along - high_wall) <= touch)
            if across >= gap - touch:
                score += 2 + (abs(along - low_wall) <= touch)
            if (score > best) & (across <= gap + touch) & (along <= room + touch):
                best, pick, choice = score, k, turn
                if score == _PERFECT:
                    return pick, choice
    return pick, choice


@inlined
def _split(bands: Floats, count: int, band: int, y: float) -> int:
    for k in range(count, band - 1, -1):
        bands[k + 1, 0], bands[k + 1, 1] = bands[k, 0], bands[k, 1]
    bands[band + 1, 0] = y
    return count + 1


@inlined
def _level(bands: Floats, count: int, touch: float) -> int:
    """Join neighbouring bands that are filled equally far."""
    kept = 1
    for k in range(1, count):
        if abs(bands[k, 1] - bands[kept - 1, 1]) <= touch:
            bands[kept - 1, 1] = max(bands[k, 1], bands[kept - 1, 1])
        else:
            bands[kept, 0], bands[kept, 1] = bands[k, 0], bands[k, 1]
            kept += 1
    bands[kept, 0] = bands[count, 0]
    return kept
