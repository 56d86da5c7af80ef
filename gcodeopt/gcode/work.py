"""A program as operations, the travel between them, and the fixed lines that divide it into zones."""

from dataclasses import dataclass

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.arrays import latest
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.process import Process, read_process, tool_on, travel_moves
from gcodeopt.gcode.program import Program
from gcodeopt.gcode.words import letter_bits
from gcodeopt.machine.dialect import Role

_LINES_LOOKED_AHEAD = 80


@dataclass(frozen=True, slots=True, kw_only=True)
class Work:
    program: Program
    process: Process
    fixed: np.ndarray
    """For each line, the Barrier that holds it in place, or 0."""
    zone: np.ndarray
    """For each line: 2k between the kth fixed line and the next, and odd on a fixed line."""
    travel: np.ndarray
    """For each move."""
    first: np.ndarray
    stop: np.ndarray
    """An operation is the moves from `first` up to `stop`: no travel among them, and all in one zone."""
    air_floor_mm: np.ndarray | None = None
    """Set by `air`: for each move, the height down to which the column that it starts in is empty."""

    @property
    def operation_zone(self) -> np.ndarray:
        return self.zone[self.program.moves.line[self.first]]

    @property
    def zone_count(self) -> int:
        return 2 * int(np.count_nonzero(self.fixed)) + 1

    def lines_of(self, zone: int) -> range:
        return range(*np.searchsorted(self.zone, np.array([zone, zone + 1], np.int32)).tolist())

    def owner(self, moves: np.ndarray) -> np.ndarray:
        """The operation that each move is in; for travel, the one before it, or -1."""
        return np.searchsorted(self.first, moves, side="right") - 1

    def highest(self, per_move: np.ndarray, floor: float = 0.0) -> np.ndarray:
        """For each operation, the largest of its moves' values."""
        if not len(self.first):
            return np.zeros(0)
        return np.maximum.reduceat(np.where(self.travel, floor, per_move), self.first)


def find_work(program: Program, process: Process | None = None) -> Work:
    process = process or read_process(program)
    moves = program.moves
    travel = travel_moves(program, process)
    fixed = program.barriers.kind.copy()
    for reason, lines in _pinned_by_process(program, process, travel).items():
        fixed[lines[fixed[lines] == 0]] = reason
    if not process.by_height:
        _join_touch_offs(program, travel, fixed)
    _free_opening_links(program, process, travel, fixed)
    zone = (2 * np.cumsum(fixed > 0) - (fixed > 0)).astype(np.int32)
    working = np.concatenate([[False], ~travel, [False]])
    joined = working[1:] & working[:-1]
    joined[1:-1] &= np.diff(zone[moves.line]) == 0
    first, stop = np.flatnonzero(working[1:] & ~joined), np.flatnonzero(working[:-1] & ~joined)
    return Work(
        program=program, process=process, fixed=fixed, zone=zone, travel=travel, first=first, stop=stop
    )


def changing_lines(program: Program, *modes: Mode) -> np.ndarray:
    """The lines that give any of these modes a new value."""
    found = []
    for mode in modes:
        setters = program.modes.setters[mode]
        values = np.concatenate([[program.modes.initial(mode)], program.modes.meaning[setters]])
        found.append(program.words.line[setters[values[1:] != values[:-1]]])
    return np.unique(np.concatenate(found))


def _pinned_by_process(program: Program, process: Process, travel: np.ndarray) -> dict[Barrier, np.ndarray]:
    moves = program.moves
    in_cycle = moves.flagged(tracer.IN_CYCLE)
    pinned = {Barrier.ANCHOR: moves.line[moves.flagged(tracer.ANCHOR)]}
    idle_dwells = moves.line[travel & (moves.kind == tracer.DWELL) & (moves.amount > 0)]
    if process.by_height:
        unknown_height = moves.flagged(tracer.Z_FLOATING) & ~in_cycle & (moves.kind != tracer.DWELL)
        pinned[Barrier.NO_HEIGHT] = moves.line[unknown_height]
        pinned[Barrier.DWELL] = idle_dwells
        switching = changing_lines(program, Mode.SPINDLE, Mode.SWITCHES)
        following = moves.first_of_line[switching]
        in_cut = np.concatenate([[False], ~travel])[following] & np.append(~travel, False)[following]
        below = np.append(moves.start_mm[:, 2], np.inf)[following] < process.top_mm
        pinned[Barrier.SPINDLE] = switching[~(in_cut & below)]
        return pinned
    if not process.lifts:
        pinned[Barrier.FOCUS] = moves.line[travel & (moves.start_mm[:, 2] != moves.end_mm[:, 2])]
    # A dot or a pause between two travel moves happens at that point, so the point must stay on the route.
    on = tool_on(program, process)
    events = np.flatnonzero(on[1:] & ~on[:-1]) + 1
    events = events[~program.modes.moving[events]]
    if process.tool == "laser":  # Its dots need a dwell, which makes them work.
        events = events[:0]
    marks = np.flatnonzero(~travel | moves.sideways)
    is_link = np.concatenate([[False], travel[marks], [False]])
    for reason, lines in ((Barrier.SPINDLE, events), (Barrier.DWELL, idle_dwells)):
        place = np.searchsorted(marks, moves.first_of_line[lines])
        stranded = (
            is_link[place]
            if reason == Barrier.DWELL
            else ~on[np.append(moves.line[marks], lines[-1:])[place]]
        )
        pinned[reason] = lines[stranded & is_link[place + 1]]
    return pinned


def _free_opening_links(program: Program, process: Process, travel: np.ndarray, fixed: np.ndarray) -> None:
    """A link that states both X and Y, before any cut of its zone, may as well lead to another cut."""
    moves, words = program.moves, program.words
    links = np.flatnonzero(moves.flagged(tracer.ANCHOR) & travel & (fixed[moves.line] == Barrier.ANCHOR))
    lines = moves.line[links]
    hole = moves.flags[links] & tracer.TO_HOLE != 0
    plain = words.letters[lines] & letter_bits("XYZ") | hole * letter_bits("Z")
    plain = plain == letter_bits("XY") | hole * letter_bits("Z")
    plain &= hole | (moves.flags[links] & tracer.Z_FLOATING == 0) | (not process.by_height)
    last_cut_line = np.append(moves.line, -1)[latest(~travel)[links]]
    last_fixed_line = np.append(-1, latest(fixed > Barrier.ANCHOR))[lines]
    fixed[lines[plain & (last_cut_line <= last_fixed_line)]] = 0


def _join_touch_offs(program: Program, travel: np.ndarray, fixed: np.ndarray) -> None:
    """Where every pierce finds the sheet for itself, the probing belongs to the cut and moves with it."""
    moves, words = program.moves, program.words
    if not (moves.kind == tracer.PROBE).any():
        return
    visit = np.cumsum(travel & moves.sideways)
    probes, cuts = (
        np.flatnonzero(moves.kind == tracer.PROBE),
        np.flatnonzero(~travel & (moves.kind != tracer.PROBE)),
    )
    probed, first_probe = np.unique(visit[probes], return_index=True)
    cut, first_cut = np.unique(visit[cuts], return_index=True)
    if not np.array_equal(probed, cut) or moves.sideways[probes].any():
        return
    sets_z_only = program.codes.has(Role.SET_ORIGIN) & ~words.has("XY") & (fixed == Barrier.OFFSET)
    belongs = sets_z_only | np.isin(fixed, (Barrier.PROBE, Barrier.ANCHOR, Barrier.FOCUS, Barrier.DWELL))
    for probe, pierce in zip(probes[first_probe].tolist(), cuts[first_cut].tolist(), strict=True):
        lines = slice(moves.line[probe], moves.line[pierce])
        travel[probe:pierce] = False
        fixed[lines][belongs[lines]] = 0


def position_is_free(work: Work, line: int) -> bool:
    """Whether the code from `line` on runs the same wherever, in X and Y, the tool then stands.

    That is so when the program just ends, or when it sends Z home before it next states X and Y.
    """
    program = work.program
    words, moves = program.words, program.moves
    homed = False
    for at in range(line, min(line + _LINES_LOOKED_AHEAD, words.line_count)):
        kind, axes = work.fixed[at], int(words.letters[at]) & letter_bits("XYZ")
        on_line = slice(moves.first_of_line[at], moves.first_of_line[at + 1])
        states_xy = axes & letter_bits("XY") == letter_bits("XY")
        if kind >= Barrier.CYCLE or (
            kind == Barrier.OFFSET and axes & letter_bits("XY") and not program.modes.moving[at]
        ):
            return False
        if not work.travel[on_line].all():
            return False
        if kind == Barrier.HOME:
            if axes != letter_bits("Z"):
                return homed and states_xy and not moves.sideways[on_line].any()
            homed = True
        elif axes & letter_bits("XY"):
            absolute = program.modes.at(Mode.DISTANCE, at) == Role.ABSOLUTE
            return bool(
                homed
                and absolute
                and axes == letter_bits("XY")
                and moves.flagged(tracer.ANCHOR)[on_line].all()
            )
        elif axes:
            homed = False
        elif kind == Barrier.END:
            return not _starts_where_it_stands(work)
        elif (kind == Barrier.STOP and not (homed and words.value_on(at, "M") == 1)) or (
            kind == Barrier.TOOL and not homed and (moves.line[work.first[-1:]] > at).any()
        ):
            return False
    return line + _LINES_LOOKED_AHEAD >= words.line_count and not _starts_where_it_stands(work)


def _starts_where_it_stands(work: Work) -> bool:
    """Such a program is run again from where it ended, so its end point matters."""
    program = work.program
    moves = program.moves
    sets_xy = program.codes.has(Role.SET_ORIGIN) & program.words.has("XY")
    first = np.flatnonzero(moves.sideways | ~work.travel)[:1]
    return bool(
        sets_xy.any()
        or (moves.flags[first] & tracer.XY_FLOATING == tracer.XY_FLOATING).any() & moves.sideways[first].any()
    )


def layer_numbers(work: Work) -> np.ndarray:
    """For each operation of a beam, a number that rises wherever the power or the feed changes."""
    if work.process.tool not in ("laser", "plasma") or not len(work.first):
        return np.zeros(len(work.first), np.int64)
    modes, moves = work.program.modes, work.program.moves
    cutting = moves.sideways & (moves.kind != tracer.RAPID)
    settings = [modes.at(mode, moves.line) for mode in (Mode.SPEED, Mode.FEED, Mode.SPINDLE)]
    signature = np.stack([work.highest(np.nan_to_num(values) * cutting) for values in settings])
    # A pierce that is a separate operation from its cut takes no part.
    counted = np.maximum.accumulate(np.where(work.highest(cutting) > 0, np.arange(len(work.first)), 0))
    return np.cumsum(np.append(False, np.diff(signature[:, counted]).any(axis=0)))
