"""Overlap removal by guided local search.

Each sweep moves every overlapping part to the best pose that it can find. Pairs that still overlap then
count for more, until some part gives way. Moves end on a neighbour's boundary, so exact fits are found.
"""

from typing import NamedTuple

import numpy as np

from gcodeopt.nest.atlas import Atlas
from gcodeopt.nest.board import MOST_HITS, Board, add_hit, overlap_at, probe, put, room_for
from gcodeopt.nest.kernel import Floats, Ints, Records, index, inlined, inner, kernel, pasted, record, uniform

_NEAR_SAMPLES = 14
_NEAR_SPREAD = 0.8  # of the part's own box
_FAR_SAMPLES = 30
_STARTS = 2
_MOST_STEPS = 10
_GROWTH = 1.09
_GROWTH_WITH_DEPTH = 0.37
_DECAY = 0.975
_HEAVIEST = 1e12
_RUN = record(active="i8", heavy="i8", stalled="i8", sweeps="i8", least="f8")


class Separation(NamedTuple):
    """A search in progress, which can be left and taken up again."""

    run: Records
    active: Ints  # the parts that may overlap
    queued: Ints  # [part] the last sweep that listed it
    pairs: Floats  # the overlaps after a sweep: part, other, severity
    heavy: Ints  # the pairs that have a weight
    best: Records  # the poses with the least overlap so far
    starts: Floats  # cost, shape, sheet, x, y
    steps: Floats  # positions to try


def new_separation(board: Board) -> Separation:
    count = len(board.parts)
    return Separation(
        np.zeros(1, _RUN),
        np.zeros(2 * count, np.int64),
        np.full(count, -1, np.int64),
        np.zeros((MOST_HITS * count, 3)),
        np.zeros((4000 + 100 * count, 2), np.int64),
        board.parts.copy(),
        np.zeros((_STARTS + 1, 5)),
        np.zeros((MOST_HITS**2 + 2, 3)),
    )


def restart(board: Board, search: Separation, suspects: Ints, *, keep_weights: bool = False) -> None:
    """Begin from the poses on the board, where every overlap involves one of the `suspects`."""
    run = search.run
    if not keep_weights:
        first, second = search.heavy[: run["heavy"][0]].T
        board.weights[first, second] = board.weights[second, first] = 0
        run["heavy"] = 0
    search.active[: len(suspects)] = suspects
    run["active"], run["stalled"], run["least"] = len(suspects), 0, np.inf


@kernel
def separate(board: Board, atlas: Atlas, search: Separation, patience: int, until_work: int) -> float:
    """Sweep until no overlap is left, `patience` sweeps bring no gain, or the work count is reached.

    Returns the least overlap so far, whose poses are in `search.best`.
    """
    run, active = search.run[0], search.active
    while run.least > 0 and run.stalled < patience and atlas.use[0].work < until_work:
        for k in range(run.active):
            pick = k + int(uniform(board.seed) * (run.active - k))
            active[k], active[pick] = active[pick], active[k]
            if not _move(board, atlas, search, active[k]):
                run.stalled = patience
                return run.least
        pairs, total = _list_overlaps(board, atlas, search)
        _reweigh(board, search, pairs)
        atlas.use[0].work += run.heavy // 8
        run.stalled = 0 if total < 0.98 * run.least else run.stalled + 1
        if total < run.least:
            run.least = total
            for part in range(len(board.parts)):
                search.best[part] = board.parts[part]
    return run.least


@pasted
def _list_overlaps(board: Board, atlas: Atlas, search: Separation) -> tuple[int, float]:
    """Find the overlaps of the active parts, and make the parts in them the active ones."""
    run, active = search.run[0], search.active
    run.sweeps += 2
    pairs, total = 0, 0.0
    for k in range(run.active):
        part = active[k]
        at = board.parts[part]
        search.queued[part] = run.sweeps
        overlap_at(board, atlas, part, index(at.shape), index(at.sheet), at.x, at.y, np.inf)
        for hit in range(board.state[0].hits):
            other = int(board.hits[hit, 0])
            if board.hits[hit, 1] > 0 and search.queued[other] != run.sweeps:
                amount = board.hits[hit, 4] / (1 + board.weights[part, other])
                search.pairs[pairs, 0], search.pairs[pairs, 1], search.pairs[pairs, 2] = part, other, amount
                pairs += 1
                total += amount
    run.active = 0
    for k in range(2 * pairs):
        part = int(search.pairs[k >> 1, k & 1])
        if part < board.state[0].movable and search.queued[part] != run.sweeps + 1:
            search.queued[part] = run.sweeps + 1
            active[run.active] = part
            run.active += 1
    return pairs, total


@inner
def _reweigh(board: Board, search: Separation, pairs: int) -> None:
    run, weights, heavy = search.run[0], board.weights, search.heavy
    worst = 0.0
    for k in range(pairs):
        worst = max(worst, search.pairs[k, 2])
    for k in range(pairs):
        a, b = int(search.pairs[k, 0]), int(search.pairs[k, 1])
        if weights[a, b] == 0:
            if run.heavy == len(heavy):
                continue
            heavy[run.heavy, 0], heavy[run.heavy, 1] = a, b
            run.heavy += 1
        growth = (_GROWTH + _GROWTH_WITH_DEPTH * search.pairs[k, 2] / worst) / _DECAY
        weights[a, b] = weights[b, a] = min((1 + weights[a, b]) * growth - 1, _HEAVIEST)
    for k in range(run.heavy - 1, -1, -1):
        a, b = heavy[k, 0], heavy[k, 1]
        weights[a, b] = weights[b, a] = max((1 + weights[a, b]) * _DECAY - 1, 0.0)
        if weights[a, b] == 0:
            run.heavy -= 1
            heavy[k, 0], heavy[k, 1] = heavy[run.heavy, 0], heavy[run.heavy, 1]


@pasted
def _move(board: Board, atlas: Atlas, search: Separation, part: int) -> bool:
    """Give a part the best pose found. False if it was found no place inside any sheet."""
    at, starts = board.parts[part], search.starts
    best_shape, best_sheet, best_x, best_y = index(at.shape), index(at.sheet), at.x, at.y
    shape, sheet, x, y = best_shape, best_sheet, best_x, best_y
    least = np.inf
    for k in range(_STARTS + 1):
        cost, x, y = _descend(board, atlas, search.steps, part, shape, sheet, x, y)
        if cost < least:
            least, best_shape, best_sheet, best_x, best_y = cost, shape, sheet, x, y
        if least == 0 or k == _STARTS:
            break
        if k == 0:
            _sample(board, atlas, starts, part)
        if starts[k, 0] == np.inf:
            break
        shape, sheet, x, y = int(starts[k, 1]), int(starts[k, 2]), starts[k, 3], starts[k, 4]
    put(board, part, best_shape, best_sheet, best_x, best_y)
    return least < np.inf


@pasted
def _sample(board: Board, atlas: Atlas, starts: Floats, part: int) -> None:
    """Fill `starts` with the most promising of some random poses, near and far, best first."""
    at, seed = board.parts[part], board.seed
    for k in range(_STARTS):
        starts[k, 0] = np.inf
    for sample in range(_NEAR_SAMPLES + _FAR_SAMPLES):
        shape = at.first_shape + int(uniform(seed) * at.shape_count)
        near = sample < _NEAR_SAMPLES
        sheet = index(at.sheet) if near else int(uniform(seed) * board.state[0].sheets)
        fits, x0, y0, x1, y1 = room_for(board, shape, sheet)
        if not fits:
            continue
        box = board.shapes[shape]
        if near:
            x = at.x + (uniform(seed) - 0.5) * _NEAR_SPREAD * (box.x1 - box.x0)
            y = at.y + (uniform(seed) - 0.5) * _NEAR_SPREAD * (box.y1 - box.y0)
        else:  # A little past the edges, so that poses against them are drawn often.
            x = x0 + uniform(seed) * (x1 - x0 + 0.4 * box.size) - 0.2 * box.size
            y = y0 + uniform(seed) * (y1 - y0 + 0.4 * box.size) - 0.2 * box.size
        x, y = min(max(x, x0), x1), min(max(y, y0), y1)
        cost = probe(board, atlas, part, shape, sheet, x, y, starts[_STARTS - 1, 0], np.bool_(False))
        k = _STARTS
        while k > 0 and cost < starts[k - 1, 0]:
            for column in range(5):
                starts[k, column] = starts[k - 1, column]
            k -= 1
        starts[k, 0], starts[k, 1], starts[k, 2], starts[k, 3], starts[k, 4] = cost, shape, sheet, x, y


@pasted
def _descend(
    board: Board, atlas: Atlas, steps: Floats, part: int, shape: int, sheet: int, x: float, y: float
) -> tuple[float, float, float]:
    """Step from boundary to boundary while the cost falls. Returns the cost and the position."""
    fits, x0, y0, x1, y1 = room_for(board, shape, sheet)
    least = np.inf
    steps[0, 0], steps[0, 1] = x, y
    waiting = index(fits)
    for _ in range(_MOST_STEPS):
        if waiting == 0:
            break
        waiting -= 1
        to_x, to_y = min(max(steps[waiting, 0], x0), x1), min(max(steps[waiting, 1], y0), y1)
        cost = probe(board, atlas, part, shape, sheet, to_x, to_y, least, np.bool_(True))
        if cost >= least * (1 - 1e-9):
            continue
        least, x, y = cost, to_x, to_y
        if cost == 0:
            break
        if x <= x0 or x >= x1:
            add_hit(board, -1, 0.0, 1.0 if x == x0 else -1.0, 0.0, 0.0)
        if y <= y0 or y >= y1:
            add_hit(board, -1, 0.0, 0.0, 1.0 if y == y0 else -1.0, 0.0)
        waiting = _propose(board.hits, board.state[0].hits, x, y, board.shapes[shape].size, steps)
    return least, x, y


@inlined
def _propose(hits: Floats, count: int, x: float, y: float, farthest: float, steps: Floats) -> int:
    """Steps that clear one overlap, or two, or one while sliding along a contact. The best comes last."""
    waiting = index(0)
    for a in range(count):
        depth, ax, ay, gain = hits[a, 1], hits[a, 2], hits[a, 3], hits[a, 4]
        if depth == 0:
            continue
        straight = gain
        for b in range(count):
            bx, by = hits[b, 2], hits[b, 3]
            agreement, spread = ax * bx + ay * by, ax * by - ay * bx
            if b == a or depth * agreement >= hits[b, 1] * (1 - 1e-9) - 1e-9 * depth:
                continue
            if agreement < 0:
                straight = gain * (-1.0 if hits[b, 0] < 0 and agreement < -0.999 else 0.5)
            if abs(spread) < 1e-6 or hits[b, 4] > gain:
                continue
            dx, dy = (depth * by - hits[b, 1] * ay) / spread, (hits[b, 1] * ax - depth * bx) / spread
            if dx * dx + dy * dy < farthest * farthest:
                waiting = _queue_step(steps, waiting, x + dx, y + dy, gain + hits[b, 4])
        if straight > 0:
            waiting = _queue_step(steps, waiting, x + depth * ax, y + depth * ay, straight)
    return waiting


@inner
def _queue_step(steps: Floats, waiting: int, x: float, y: float, promise: float) -> int:
    k = waiting
    while k > 0 and steps[k - 1, 2] > promise:
        steps[k, 0], steps[k, 1], steps[k, 2] = steps[k - 1, 0], steps[k - 1, 1], steps[k - 1, 2]
        k -= 1
    steps[k, 0], steps[k, 1], steps[k, 2] = x, y, promise
    return waiting + 1
