"""Parts on sheets, as arrays, and what a pose would overlap.

A shape is a form at one angle. The parts to place come first in `parts`; the rest are obstacles (clamps,
and what is missing from a remnant), each shared by all the sheets of its stock.

Neighbours are found with bit sets, one bit a part: for each bin along X and Y, the parts that start
no later than it and those that end no earlier. A box's neighbours are four sets and its sheet's, ANDed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcodeopt.nest.atlas import Atlas, cell_at, map_for, way_out
from gcodeopt.nest.kernel import (
    Floats,
    Ints,
    Records,
    index,
    inlined,
    inner,
    kernel,
    lowest_bit,
    pasted,
    record,
)

_BOX = {"x0": "f8", "y0": "f8", "x1": "f8", "y1": "f8"}
_FIT = {"fit_x0": "f8", "fit_y0": "f8", "fit_x1": "f8", "fit_y1": "f8"}
# The box is the simplified outline's; the fit is the true one's, which is what a sheet's edge must clear.
SHAPE = record(form="i4", turn="i4", cos="f8", sin="f8", size="f8", area="f8", **_BOX, **_FIT)
PART = record(x="f8", y="f8", shape="i4", sheet="i4", first_shape="i4", shape_count="i4")
SHEET = record(stock="i4", count="i4", rank="i4", area="f8", **_BOX)
STATE = record(movable="i8", sheets="i8", per_x="f8", per_y="f8", touch="f8", hits="i8")
MOST_HITS = 24
_CONTACT_SHARE = 0.005  # The slightest overlap counts as this deep, as a share of the smaller part's size.
OFFCUT_WORTH = 0.5  # of the same area of new sheet
REMNANT, NEW, SPARE = 0, 1, 2  # Stock is tried in this order.


class Board(NamedTuple):
    shapes: Records
    parts: Records
    sheets: Records  # the usable box of each sheet in use
    stock: Records  # the same for each kind of sheet
    obstacles: Ints  # [stock, word]
    on_sheet: Ints  # [sheet, word]
    bins: Ints  # [starts by X, starts by Y, ends from X, ends from Y][bin, word]
    spans: Ints  # [part] the four bins that it is entered under
    weights: NDArray[np.float32]  # [part, part] how much more than 1 an overlap counts
    hits: Floats  # what the last probe met: part, depth, direction out, cost
    state: Records
    seed: NDArray[np.uint64]


@inlined
def bins_of(board: Board, shape: int, x: float, y: float) -> tuple[int, int, int, int]:
    box, state, last = board.shapes[shape], board.state[0], board.bins.shape[1] - 1.0
    return (
        int(min(max((x + box.x0) * state.per_x, 0.0), last)),
        int(min(max((y + box.y0) * state.per_y, 0.0), last)),
        int(min(max((x + box.x1) * state.per_x, 0.0), last)),
        int(min(max((y + box.y1) * state.per_y, 0.0), last)),
    )


@inner
def put(board: Board, part: int, shape: int, sheet: int, x: float, y: float) -> None:
    """Set a part's pose. Sheet -1 is off the board, and is also where obstacles are."""
    at, word, bit = board.parts[part], part >> 6, 1 << (part & 63)
    if at.sheet >= 0:
        board.on_sheet[at.sheet, word] &= ~bit
    if sheet >= 0:
        board.on_sheet[sheet, word] |= bit
    at.shape, at.sheet, at.x, at.y = shape, sheet, x, y
    for side, new in enumerate(bins_of(board, shape, x, y)):
        old = board.spans[part, side]
        for between in range(min(old, new), max(old, new)):
            board.bins[side, between + (side >> 1), word] ^= bit
        board.spans[part, side] = new


@inner
def open_sheet(board: Board, sheet: int, stock: int) -> None:
    board.sheets[sheet] = board.stock[stock]
    for word in range(board.on_sheet.shape[1]):
        board.on_sheet[sheet, word] = board.obstacles[stock, word]


@inner
def open_next(board: Board, opened: Ints, preferred: Ints, attempt: int) -> bool:
    """Make ready one more sheet, if this attempt's stock has one left.

    Attempts go round the stock of each rank in turn, from the one preferred for this sheet.
    """
    sheet, kinds = board.state[0].sheets, len(board.stock)
    if sheet == len(board.sheets):
        return False
    stock = (preferred[sheet] + attempt) % kinds
    if opened[stock] >= board.stock[stock].count or board.stock[stock].rank != attempt // kinds:
        return False
    open_sheet(board, sheet, stock)
    return True


@kernel
def load(board: Board, parts: Records, stocks: Ints) -> None:
    """Put these poses on whole sheets of these stocks."""
    for sheet in range(len(stocks)):
        open_sheet(board, sheet, stocks[sheet])
    board.state[0].sheets = len(stocks)
    for part in range(len(parts)):
        at = parts[part]
        put(board, part, index(at.shape), index(at.sheet), at.x, at.y)


@inlined
def room_for(board: Board, shape: int, sheet: int) -> tuple[bool, float, float, float, float]:
    """Whether a shape fits a sheet's box, and the box of positions where it does."""
    box, within, touch = board.shapes[shape], board.sheets[sheet], board.state[0].touch
    x0, y0 = within.x0 - box.fit_x0, within.y0 - box.fit_y0
    x1, y1 = within.x1 - box.fit_x1, within.y1 - box.fit_y1
    return (x1 >= x0 - touch) & (y1 >= y0 - touch), x0, y0, max(x0, x1), max(y0, y1)


@pasted
def pair_map(board: Board, atlas: Atlas, shape: int, other: int) -> tuple[int, float, float]:
    """The map for a shape near another, and the turn (cos, sin) from the map's frame to the sheet's."""
    own, theirs = board.shapes[shape], board.shapes[other]
    fixed, moving, sign = (theirs, own, 1.0) if theirs.form <= own.form else (own, theirs, -1.0)
    angle = atlas.relative[fixed.turn, moving.turn]
    place = map_for(atlas, index(fixed.form), index(moving.form), angle)
    return place, sign * fixed.cos, sign * fixed.sin


@inlined
def boxes_meet(board: Board, shape: int, other: int, dx: float, dy: float) -> bool:
    own, theirs, touch = board.shapes[shape], board.shapes[other], board.state[0].touch
    return (
        (dx + own.x0 <= theirs.x1 + touch)
        & (dx + own.x1 >= theirs.x0 - touch)
        & (dy + own.y0 <= theirs.y1 + touch)
        & (dy + own.y1 >= theirs.y0 - touch)
    )


@inlined
def severity(board: Board, shape: int, other: int, depth: float) -> float:
    """Rises steeply from no overlap, so that one deep overlap is preferred to several shallow ones."""
    own, theirs = board.shapes[shape].size, board.shapes[other].size
    smaller = min(own, theirs)
    return np.sqrt((depth + _CONTACT_SHARE * smaller) * smaller * own * theirs)


@inlined
def probe(
    board: Board,
    atlas: Atlas,
    part: int,
    shape: int,
    sheet: int,
    x: float,
    y: float,
    enough: float,
    exact: bool,
) -> float:
    """The weighted overlap of a part in this pose, summed until it passes `enough`.

    An exact probe lists what it overlaps or touches in `hits`. The other kind reads only each cell's depth.
    """
    state, bins = board.state[0], board.bins
    left, bottom, right, top = bins_of(board, shape, x, y)
    cost = 0.0
    state.hits = 0
    atlas.use[0].work += 1 + (bins.shape[2] >> 3)
    for word in range(bins.shape[2]):
        near = board.on_sheet[sheet, word] & bins[0, right, word] & bins[2, left, word]
        near &= bins[1, top, word] & bins[3, bottom, word]
        while near:
            other = 64 * word + lowest_bit(near)
            near &= near - 1
            at = board.parts[other]
            dx, dy = x - at.x, y - at.y
            if other == part or not boxes_meet(board, shape, at.shape, dx, dy):
                continue
            place, cos, sin = pair_map(board, atlas, shape, at.shape)
            map_x, map_y = cos * dx + sin * dy, cos * dy - sin * dx
            cell, anchor_x, anchor_y = cell_at(atlas, place, map_x, map_y)
            atlas.use[0].work += 1
            if cell < 0:
                continue
            depth, out_x, out_y = np.float64(atlas.cells[cell].depth), 0.0, 0.0
            if exact:
                depth, out_x, out_y = way_out(atlas, cell, anchor_x, anchor_y, map_x, map_y, state.touch)
            if depth < 0:
                continue
            own = severity(board, shape, at.shape, depth) * (1 + board.weights[part, other]) if depth else 0.0
            if exact:
                add_hit(board, other, depth, cos * out_x - sin * out_y, sin * out_x + cos * out_y, own)
            cost += own
            if cost > enough:
                return cost
    return cost


@inlined
def add_hit(board: Board, other: int, depth: float, out_x: float, out_y: float, cost: float) -> None:
    """Mere contacts stop at half of the list, so that they never crowd out an overlap."""
    hits, k = board.hits, board.state[0].hits
    if k < (MOST_HITS if depth > 0 else MOST_HITS // 2):
        hits[k, 0], hits[k, 1], hits[k, 2], hits[k, 3], hits[k, 4] = other, depth, out_x, out_y, cost
        board.state[0].hits = k + 1


@kernel
def overlap_at(
    board: Board, atlas: Atlas, part: int, shape: int, sheet: int, x: float, y: float, enough: float
) -> float:
    """An exact probe, compiled once for the callers that can afford a call."""
    return probe(board, atlas, part, shape, sheet, x, y, enough, np.bool_(True))
