"""Whether a program posted for another controller makes the same moves, each read by its own dialect."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from gcodeopt.gcode import lexer, tracer
from gcodeopt.gcode.barriers import ALL_AXES, Barrier
from gcodeopt.gcode.modes import MM_PER_INCH, Mode
from gcodeopt.gcode.program import Program, read_program
from gcodeopt.gcode.source import Source
from gcodeopt.machine import Machine
from gcodeopt.machine.dialect import Role
from gcodeopt.verify import across_path
from gcodeopt.verify.across_events import events, rotary_words, running_lines

_LEAST_TOLERANCE_MM = 0.002
_FIRST_OFFSET = 54


@dataclass(frozen=True, slots=True)
class Difference:
    line: int
    """In the source, counted from 0."""
    message: str


def compare_across(
    source: Source, machine: Machine, result: Source, target: Machine, *, power_scale: float = 1.0
) -> Difference | None:
    """The first difference. Both texts are read afresh, with block delete off and then on."""
    # How far a drill backs off between pecks is each controller's own affair.
    dialect = structs.replace(target.dialect, peck_clearance_mm=machine.dialect.peck_clearance_mm)
    target = structs.replace(target, dialect=dialect)
    programs = [read_program(source, machine, strict=False), read_program(result, target, strict=False)]
    found = next(_Comparison(*programs).differences(power_scale), None)
    if found is None and any(program.words.flagged(lexer.BLOCK_DELETE).any() for program in programs):
        found = next(_Comparison(*map(_skipping, programs)).differences(power_scale), None)
        return found and Difference(found.line, f"with block delete on, {found.message}")
    return found


def _skipping(program: Program) -> Program:
    words = program.words
    data = np.frombuffer(words.source.data, np.uint8).copy()
    skipped = np.repeat(words.flagged(lexer.BLOCK_DELETE), np.diff(words.line_start))
    data[skipped & (data > 32)] = 32
    return read_program(replace(words.source, data=data.tobytes()), program.machine, strict=False)


class _Side:
    def __init__(self, program: Program, marks: Role) -> None:
        self.program, moves = program, program.moves
        self.line_count = running_lines(program)
        self.count = int(moves.first_of_line[self.line_count])
        self.table = moves.table[: self.count]
        self.events = events(program, self.line_count)
        self.tags = np.zeros((self.count + 1, 4), np.int64)
        self.tags[:-1, across_path.KIND] = moves.kind[: self.count]
        self.tags[:-1, across_path.PLANE] = moves.plane[: self.count]
        following = moves.first_of_line[self.lines_of(marks)]
        marked = following if marks == Role.TOOL_CHANGE else following[following > 0] - 1
        self.tags[marked, across_path.AT_CHANGE] = 1
        pauses = moves.first_of_line[self.lines_of(Role.STOP) + 1]
        pauses = np.append(pauses, following) if marks == Role.TOOL_CHANGE else pauses
        self.tags[:, across_path.PAUSES] = np.cumsum(np.bincount(pauses, minlength=self.count + 1))

    def lines_of(self, *roles: Role) -> np.ndarray:
        lines = self.program.words.line[self.program.codes.of(*roles)]
        return lines[lines < self.line_count]

    def line(self, move: int) -> int:
        return int(self.program.moves.line[move]) if move < self.count else max(self.line_count - 1, 0)

    def switch(self, mode: Mode, lines: np.ndarray) -> np.ndarray:
        """The spindle or the coolant during a move. On some controllers it outlasts an M5 or M9 there."""
        program = self.program
        if program.machine.dialect.write.switches_off_after_move:
            off = program.codes.has(Role.SPINDLE_OFF if mode == Mode.SPINDLE else Role.COOLANT_OFF)
            lines = np.maximum(lines - off[lines], 0)
        return program.modes.at(mode, lines)

    def frame(self, lines: np.ndarray) -> np.ndarray:
        offset = self.program.modes.at(Mode.WORK_OFFSET, lines)
        return np.where(offset == 0, _FIRST_OFFSET, offset)

    def events_before(self, lines: np.ndarray) -> np.ndarray:
        return np.searchsorted([event.line for event in self.events], lines, side="right")

    def pauses_between(self, lines: np.ndarray) -> np.ndarray:
        """The stops and tool changes between each move and the one before. A stop follows its line's move."""
        stops = np.searchsorted(self.lines_of(Role.STOP), lines)
        return np.diff(
            stops + np.searchsorted(self.lines_of(Role.TOOL_CHANGE), lines, side="right"), prepend=0
        )

    def length_row(self, lines: np.ndarray) -> np.ndarray:
        """The H in force, or 0."""
        program, marks = self.program, self.lines_of(Role.LENGTH_OFFSET, Role.LENGTH_CANCEL)
        rows = program.words.column("H")[marks]
        rows = np.where(np.isnan(rows), program.modes.at(Mode.TOOL, marks), rows)
        rows[program.codes.has(Role.LENGTH_CANCEL)[marks]] = 0
        return np.append(rows, 0)[np.searchsorted(marks, lines, side="right") - 1]


class _Comparison:
    def __init__(self, source: Program, result: Program) -> None:
        self.source, self.result = _Side(source, Role.TOOL_CHANGE), _Side(result, Role.STOP)
        if len(self.result.lines_of(Role.STOP)) == len(self.source.lines_of(Role.STOP)):
            self.result.tags[:, across_path.AT_CHANGE] = 0  # No tool change became a pause.
        style = result.machine.dialect.write
        inch = len(result.codes.of(Role.INCH))
        self.step_mm = max(10.0**-style.decimals_mm, bool(inch) * MM_PER_INCH * 10.0**-style.decimals_inch)
        self.tolerance_mm = max(_LEAST_TOLERANCE_MM, 2 * self.step_mm)
        self.chord_error_mm = style.chord_error_mm

    def differences(self, power_scale: float) -> Iterator[Difference]:
        source, result = self.source, self.result
        partner = np.full(result.count, -1, np.int64)
        tolerances = (self.tolerance_mm, float(self.chord_error_mm))
        i, j = across_path.pair_moves(
            source.table, source.tags, result.table, result.tags, tolerances, partner
        )
        if i < source.count or j < result.count:
            yield Difference(source.line(i), f"the path differs at line {result.line(j) + 1} of the result")
        yield from self._events()
        made = np.flatnonzero(partner >= 0)
        moves = source.program.moves
        # A move too short to see may have been paired with its neighbour.
        step = np.abs(moves.end_mm - moves.start_mm).max(axis=1, initial=0.0)
        seen = (step > self.tolerance_mm) | (np.abs(moves.amount) > 1)
        made = made[seen[partner[made]]]
        ours, theirs = moves.line[partner[made]], result.program.moves.line[made]
        kind = moves.kind[partner[made]]
        cut = (kind != tracer.RAPID) & (kind != tracer.DWELL)
        # The reader keeps the last value of an axis that it has lost, so the paths alone would hide this.
        unstated = result.program.moves.flags[made] & ~moves.flags[partner[made]] & ALL_AXES != 0
        unstated &= cut & (not (result.program.barriers.kind == Barrier.UNSURE).any())
        for name, wrong in [("set of stated axes", unstated), *self._states(ours, theirs, cut, power_scale)]:
            if wrong.any():
                at = wrong.argmax()
                yield Difference(int(ours[at]), f"the {name} differs at line {theirs[at] + 1} of the result")

    def _events(self) -> Iterator[Difference]:
        source, result = self.source, self.result
        for ours, theirs in zip(source.events, result.events, strict=False):
            same = ours.role == theirs.role and ours.values.keys() == theirs.values.keys()
            if not same or any(abs(v - theirs.values[k]) > self.tolerance_mm for k, v in ours.values.items()):
                yield Difference(
                    ours.line, f"a position or an output differs at line {theirs.line + 1} of the result"
                )
        if len(source.events) != len(result.events):
            yield Difference(
                source.line(source.count), "a machine move, an offset or an output is added or lost"
            )
        ours_a, theirs_a = (
            np.stack([side.program.words.letter[found], side.program.words.value[found]])
            for side in (source, result)
            for found in [rotary_words(side.program, side.line_count)]
        )
        if ours_a.shape != theirs_a.shape or not np.allclose(ours_a, theirs_a, rtol=0, atol=1e-3):
            yield Difference(source.line(0), "the rotary moves differ")

    def _states(
        self, ours: np.ndarray, theirs: np.ndarray, cut: np.ndarray, power_scale: float
    ) -> Iterator[tuple[str, np.ndarray]]:
        source, result = self.source, self.result

        def modes(mode: Mode) -> tuple[np.ndarray, np.ndarray]:
            return source.program.modes.at(mode, ours), result.program.modes.at(mode, theirs)

        yield "work offset", source.frame(ours) != result.frame(theirs)
        yield "order of machine moves and outputs", source.events_before(ours) != result.events_before(theirs)
        yield "cutter compensation", np.not_equal(*modes(Mode.COMP))
        row, posted_row = modes(Mode.RADIUS_OFFSET)
        offset_path = cut & (modes(Mode.COMP)[0] >= Role.COMP_ON) & ~np.isnan(row)
        yield "D offset", offset_path & (posted_row != row) & (posted_row != modes(Mode.TOOL)[0])
        yield "feed mode", cut & np.not_equal(*modes(Mode.FEED_MODE))
        yield "feed", cut & ~np.isclose(*modes(Mode.FEED), rtol=1e-3, atol=self.step_mm / 2, equal_nan=True)
        spindle, posted = source.switch(Mode.SPINDLE, ours), result.switch(Mode.SPINDLE, theirs)
        yield "spindle", (spindle != posted) & (cut | (posted != Role.SPINDLE_OFF))
        speed, posted_speed = modes(Mode.SPEED)
        same_speed = np.isclose(speed * power_scale, posted_speed, rtol=0.01, equal_nan=True)
        yield "spindle speed", cut & (spindle != Role.SPINDLE_OFF) & ~same_speed
        yield "coolant", cut & (source.switch(Mode.COOLANT, ours) != result.switch(Mode.COOLANT, theirs))
        pauses, posted_pauses = source.pauses_between(ours[cut]), result.pauses_between(theirs[cut])
        lost = np.zeros_like(cut)
        lost[cut] = (posted_pauses < pauses) | ((pauses == 0) & (posted_pauses > 0))
        yield "place of a stop or a tool change", lost
        if len(result.lines_of(Role.TOOL_CHANGE)):
            yield "tool", cut & ~np.isclose(*modes(Mode.TOOL), rtol=0, equal_nan=True)
        if len(result.lines_of(Role.LENGTH_OFFSET)):
            rows = source.length_row(ours), result.length_row(theirs)
            yield "tool length offset", ~np.isclose(*rows, rtol=0, equal_nan=True)
