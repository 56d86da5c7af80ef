"""A program's path as one chain of points, small enough for a browser to draw."""

from dataclasses import dataclass, fields, replace

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.hints import tool_numbers
from gcodeopt.gcode.work import Work
from gcodeopt.timing.cycle import time_moves
from gcodeopt.timing.tool_changes import change_seconds

JUMP, TRAVEL, CUT = range(3)
MOST_POINTS = 250_000
CUT_COLOURS = ("#15307a", "#1565c0", "#0b93b5", "#12a37f", "#74b816")
"""Cuts pass through these from the program's start to its end."""
TRAVEL_COLOUR = "#e8590c"
_ARC_TOLERANCE_SHARE = 1 / 20_000
_GRID_CELLS = (16_000, 4000, 1000, 250)


@dataclass(frozen=True, slots=True)
class Chain:
    """One entry a point. All but `xyz_mm` describe the stroke that ends there; a JUMP is not drawn."""

    xyz_mm: np.ndarray
    kind: np.ndarray
    tool: np.ndarray
    line: np.ndarray
    clock_s: np.ndarray

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Chain":
        return Chain(*(getattr(self, column.name)[chosen] for column in fields(self)))


@dataclass(frozen=True, slots=True)
class Backplot:
    title: str
    chain: Chain
    note: str = ""
    """What was left out to keep it small."""


def backplot(title: str, work: Work, most_points: int = MOST_POINTS) -> Backplot:
    whole = _chain(work, most_points)
    chain, note = whole, ""
    span_mm = float(np.ptp(whole.xyz_mm, axis=0).max()) if len(whole) else 0.0
    for cells in _GRID_CELLS:
        if len(chain) > most_points and span_mm:
            chain = _thinned(whole, span_mm / cells)
            note = f"detail under {span_mm / cells:.2g} mm is left out"
    if len(chain) > most_points:
        chain = chain[:most_points]
        note = f"too long to draw: this ends at line {chain.line[-1]:,}"
    return Backplot(title, chain, note)


def _chain(work: Work, most_points: int) -> Chain:
    program, moves = work.program, work.program.moves
    chosen = np.flatnonzero(moves.kind != tracer.DWELL)
    if not len(chosen):
        return Chain(np.zeros((0, 3)), *np.zeros((4, 0), int))
    start, end, move = moves.flattened(chosen, _arc_tolerance_mm(work, most_points))
    cuts = ~work.travel[move] & (moves.kind[move] != tracer.RAPID)
    # Where a move first states an axis, its start is a guess, and a line from there would mislead.
    guessed = moves.flagged(tracer.ANCHOR)[move] & ~cuts
    kind = np.where(guessed, JUMP, np.where(cuts, CUT, TRAVEL))
    move_s = time_moves(program).accel_s
    change_lines, change_s = change_seconds(program, move_s)
    waits_s = np.bincount(moves.first_of_line[change_lines], change_s, len(moves) + 1)[:-1]
    pieces = np.bincount(move, minlength=len(moves))
    piece_s = move_s[move] / pieces[move]
    pieces_left = np.cumsum(pieces)[move] - np.arange(len(move)) - 1
    clock_s = np.cumsum(move_s + waits_s)[move] - pieces_left * piece_s
    line = moves.line[move]
    strokes = Chain(end, kind, tool_numbers(program, line), line + 1, clock_s)
    # A stroke that does not begin where the last one ended gets a point of its own to begin at.
    apart = np.append(True, (start[1:] != end[:-1]).any(axis=1)) & ~guessed
    chain = strokes[np.repeat(np.arange(len(move)), 1 + apart)]
    added = np.flatnonzero(apart) + np.arange(np.count_nonzero(apart))
    chain.xyz_mm[added], chain.kind[added] = start[apart], JUMP
    chain.clock_s[added] -= piece_s[apart]
    return replace(chain, xyz_mm=np.nan_to_num(chain.xyz_mm))


def _arc_tolerance_mm(work: Work, most_points: int) -> float:
    """Fine against the program's size, but coarser where the arcs alone would use up the points."""
    moves = work.program.moves
    arcs = np.flatnonzero(moves.kind == tracer.ARC)
    pieces_at_1_mm = float((np.abs(moves.amount[arcs]) * np.sqrt(moves.polar_start(arcs)[0] / 8)).sum())
    fine_mm = float(np.ptp(moves.end_mm, axis=0).max()) * _ARC_TOLERANCE_SHARE
    return max(fine_mm, (pieces_at_1_mm / (2 * most_points)) ** 2, 0.001)


def _thinned(chain: Chain, cell_mm: float) -> Chain:
    """Keeps the points where the path enters another cell, or changes its kind or its tool."""
    cell = np.floor(chain.xyz_mm / cell_mm)
    keep = np.append(True, (cell[1:] != cell[:-1]).any(axis=1))
    keep |= np.append((np.diff(chain.kind) != 0) | (np.diff(chain.tool) != 0), True)
    return chain[keep]
