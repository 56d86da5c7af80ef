"""Writing a zone's stops in a new order: the links between them, and their holes and strokes."""

import math

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.arrays import range_maxima
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.process import LEVEL_TOLERANCE_MM
from gcodeopt.gcode.words import letter_bits
from gcodeopt.machine.dialect import Role
from gcodeopt.plan.coordinates import Coordinates
from gcodeopt.plan.restate import UNSURE, CannotRewrite, Restater
from gcodeopt.plan.stops import NONE, Zone
from gcodeopt.plan.strokes import Stroke
from gcodeopt.plan.usage import MACHINE_BITS, Usage, bits


def link_levels(level_mm: np.ndarray, route: np.ndarray) -> np.ndarray:
    """The highest gap between each stop of the route and the one before it, or the zone's start."""
    previous = np.append(-1, route[:-1])
    low, high = np.minimum(previous, route) + 1, np.maximum(previous, route) + 1
    return range_maxima(level_mm, low, high)


class ZoneWriter:
    def __init__(self, usage: Usage, coordinates: Coordinates, zone: Zone) -> None:
        self.usage, self.coordinates, self.zone = usage, coordinates, zone
        self.work, self.program = usage.work, usage.work.program
        self.words, self.moves = self.program.words, self.program.moves
        self.out = Restater(usage, zone.lines)
        self.at = [0.0, 0.0, 0.0]
        self.initial_mm = 0.0
        """The initial level of the run of holes that we are in."""
        self.unproven_run: tuple[float, ...] | None = None
        """Set while the text does not tell whether the last hole returned to R or to the initial level."""

    def text(
        self, order: np.ndarray, option: np.ndarray, strokes: dict[int, Stroke], ends_freely: bool
    ) -> bytes:
        zone, out = self.zone, self.out
        out.copy(zone.lines.start, int(zone.first_line[0]))
        self._start_at(int(zone.first_move[0] if zone.approach[0] == NONE else zone.approach[0]))
        route = np.append(order, zone.count)
        previous, varied = -1, False
        levels = link_levels(zone.level_mm, route).tolist()
        for stop, level_mm, next_mm in zip(route.tolist(), levels, [*levels[1:], 0.0], strict=True):
            choice = int(option[stop]) if stop < zone.count else 0
            kept = stop == previous + 1 and not varied and not choice
            if choice:
                self._varied_stop(stop, level_mm, strokes[stop], choice)
            else:
                self._stop(stop, level_mm, next_mm, kept, ends_freely)
            previous, varied = stop, choice > 0
        return out.text(zone.lines)

    def _start_at(self, move: int) -> None:
        self.at = self.moves.start_mm[move].tolist()
        if self.moves.flags[move] & tracer.ANCHOR:
            self.at[:2] = math.nan, math.nan
        if self.out.in_cycle:
            self._adopt_run(move - 1)

    def _stop(self, stop: int, level_mm: float, next_mm: float, kept: bool, ends_freely: bool) -> None:
        zone, moves, out = self.zone, self.moves, self.out
        first, end, approach = int(zone.first_line[stop]), int(zone.stop_line[stop]), int(zone.approach[stop])
        last_move = int(zone.last_move[stop])
        if approach != NONE and moves.flags[approach] & tracer.TO_HOLE:
            line = int(moves.line[approach])
            self._lead_in(first, line, level_mm, kept)
            # Later holes of this stop, or of the next zone, may rely on the run's initial level.
            exact = end > line + 1 or (stop == zone.count - 1 and not ends_freely)
            self._hole(approach, last_move, level_mm, kept, exact)
            first = line + 1
            if first == end:
                return
        elif approach != NONE and not kept:
            first = self._link(first, approach, level_mm, moves.end_mm[approach, :2].tolist(), end)
        elif not kept:  # The way out, with no link to replace.
            was_mm = float(moves.end_mm[zone.last_move[stop - 1], 2])
            if self.at[2] < was_mm or self.unproven_run or last_move >= moves.first_of_line[first]:
                self._settle(
                    max(was_mm, self.at[2]) if last_move < moves.first_of_line[first] else was_mm, first, end
                )
        self.at = moves.end_mm[last_move].tolist()
        if zone.retracts_high[stop] and next_mm < self.at[2]:
            retract = int(moves.line[last_move])
            out.copy(first, retract)
            out.write(retract, {"Z": self.coordinates.position("Z", next_mm, retract)})
            out.copy(retract + 1, end)
            self.at[2] = next_mm
        else:
            out.copy(first, end)
        if first < end and last_move >= moves.first_of_line[first]:
            self.unproven_run = None
            if out.in_cycle:
                self._adopt_run(last_move)

    def _adopt_run(self, move: int) -> None:
        """Take over the state of the original's run of holes, as it was after this move."""
        while move > 0 and not self.moves.flags[move] & tracer.TO_HOLE:
            move -= 1
        self.initial_mm, self.unproven_run = float(self.moves.centre_mm[move, 0]), self._unproven(move)

    def _unproven(self, to_hole: int) -> tuple[float, ...] | None:
        line = int(self.moves.line[to_hole])
        initial_mm, r_mm = self.moves.centre_mm[to_hole].tolist()
        if initial_mm <= r_mm or not self.program.barriers.unsure[line] >> int(Mode.RETURN) & 1:
            return None
        return (self.usage.run_number[line], r_mm, initial_mm)

    def _lead_in(self, first: int, stop: int, level_mm: float, kept: bool) -> None:
        """The lines of a gap before its link. A new link keeps their words and their useful rises."""
        if kept and not self.unproven_run:
            self.out.copy(first, stop)
            last = self.moves.first_of_line[stop] - 1
            if first < stop and last >= self.moves.first_of_line[first]:
                self.at = self.moves.end_mm[last].tolist()
            return
        for line in range(first, stop):
            if not self.program.modes.moving[line]:
                self.out.copy(line, line + 1)
            elif (
                self._is_plain_lift(line)
                and self.at[2] < self._z_after(line) <= level_mm
                and not self.unproven_run
            ):
                self.out.write(line, drop=self.words.lettered(line, "XY"))
                self.at[2] = self._z_after(line)
            else:
                self.out.write_without_move(line)

    def _link(self, first: int, approach: int, level_mm: float, to_xy: list[float], end: int) -> int:
        """Fly to a stop on its own approach line. Returns the next line to copy."""
        line = int(self.moves.line[approach])
        if self.moves.kind[approach] == tracer.FEED and self.work.process.by_height:
            level_mm = max(level_mm, self.work.process.feed_travel_mm)  # Any lower, it would read as a cut.
        self._lead_in(first, line, level_mm, kept=False)
        self._rise(level_mm, line)
        was_mm = float(self.moves.end_mm[approach, 2])
        flat = was_mm == self.at[2] == self.moves.start_mm[approach, 2]
        # What the stop sets for itself before it cuts need not be restored for the link.
        cut_line = self.moves.line[
            min(approach + int(self.work.travel[approach:][:50].argmin()), len(self.moves) - 1)
        ]
        own = int(np.bitwise_or.reduce(self.usage.sets[line + 1 : cut_line + 1])) & MACHINE_BITS
        skip = own & ~int(self.usage.sets[line]) if self.work.process.by_height else 0
        self.out.write(
            line, self._xy_words(line, to_xy), () if flat else self.words.lettered(line, "Z"), skip
        )
        self.at[:2] = to_xy
        self._settle(was_mm, line + 1, end)
        return line + 1

    def _rise(self, level_mm: float, line: int) -> None:
        if self.unproven_run:
            self._move_z(max(level_mm, self.at[2], self.initial_mm), line)
        elif self.at[2] < level_mm:
            self._move_z(level_mm, line)

    def _settle(self, z_mm: float, line: int, end: int) -> None:
        """Go to the height that `line` expects, unless its first act is to go straight to another."""
        if self.at[2] == z_mm and not self.unproven_run:
            return
        while line < end and self._is_idle(line):
            line += 1
        if line == end or not self._is_plain_lift(line) or self.words.letters[line] & letter_bits("XY"):
            self._move_z(z_mm, min(line, end - 1))

    def _move_z(self, z_mm: float, line: int) -> None:
        near = min(self.moves.first_of_line[line], len(self.moves) - 1)
        incremental = self.out.value(Mode.DISTANCE) == Role.INCREMENTAL
        if (self.moves.flags[near] & tracer.Z_FLOATING and not incremental) or (
            incremental and self.unproven_run
        ):
            raise CannotRewrite(line, "a new link needs a height, and the program never states where Z is")
        self._leave_run(line)
        self._add_rapid(line, {"Z": z_mm})
        self.at[2], self.unproven_run = z_mm, None

    def _leave_run(self, line: int) -> None:
        if (
            self.out.in_cycle
            and self.program.barriers.special_cycle[self.zone.lines.start : self.zone.lines.stop].any()
        ):
            raise CannotRewrite(line, "its cycle has a setting, such as M29, that a restart would lose")
        self.out.cancel_cycle()

    def _add_rapid(self, line: int, target_mm: dict[str, float]) -> None:
        incremental = self.out.value(Mode.DISTANCE) == Role.INCREMENTAL
        self.out.add(
            Role.RAPID, *(self._axis_word(axis, mm, line, incremental) for axis, mm in target_mm.items())
        )

    def _hole(self, to_hole: int, last_move: int, level_mm: float, kept: bool, exact: bool) -> None:
        """One hole of a cycle, reached by the cycle's own move where that flies flat and high enough."""
        moves, out = self.moves, self.out
        line = int(moves.line[to_hole])
        _, _, was_mm, x, y, _, initial_mm, r_mm, _ = moves.table[to_hole].tolist()
        incremental = self.program.modes.at(Mode.DISTANCE, line) == Role.INCREMENTAL
        to_r = self.program.modes.at(Mode.RETURN, line) == Role.RETURN_R
        unproven = self._unproven(to_hole)
        exact = exact or incremental or not to_r or unproven is not None
        ours_mm, z = self.initial_mm if out.in_cycle else self.at[2], self.at[2]
        as_before = kept and z == was_mm and ours_mm == initial_mm
        # LinuxCNC climbs on the way from R to a hole that returns higher, and drops to R from a low start.
        flat = (z > r_mm and ours_mm >= r_mm) or (z == r_mm and (to_r or ours_mm <= r_mm))
        fits = z >= level_mm and flat and (ours_mm == initial_mm or not exact)
        if (
            not (as_before or fits)
            or self.unproven_run not in (None, unproven)
            or self._inherits_too_much(line)
        ):
            self._restart(line, level_mm, [x, y], r_mm, initial_mm if exact else None)
        elif not out.in_cycle:
            self.unproven_run = None
        self.initial_mm = self.initial_mm if out.in_cycle else self.at[2]
        own = slice(moves.first_of_line[line], moves.first_of_line[line + 1])
        visits = (moves.flags[own] & tracer.TO_HOLE).nonzero()[0] + own.start
        if len(visits) == 1 or not incremental:
            on_course = kept and self.at[:2] == moves.start_mm[to_hole, :2].tolist()
            out.write(line, None if on_course else self._xy_words(line, [x, y]))
        else:
            for visit in visits[(visits >= to_hole) & (visits <= last_move)].tolist():
                self._repeat(line, moves.end_mm[visit, :2].tolist(), first=visit == visits[0])
                self.at[:2] = moves.end_mm[visit, :2].tolist()
        self.at = moves.end_mm[min(last_move, own.stop - 1)].tolist()
        self.unproven_run = unproven

    def _repeat(self, line: int, to_xy: list[float], first: bool) -> None:
        """One hole of a G91 line with repeats. The line's other words and its comment go with the first."""
        if first:
            repeats = self.words.lettered(line, self.program.machine.dialect.repeat_words)
            self.out.write(line, self._xy_words(line, to_xy), repeats)
            return
        put = {axis: self._axis_word(axis, mm, line, True) for axis, mm in zip("XY", to_xy, strict=True)}
        put |= self.out.prepare(line, restate=int(self.usage.sets[line]))
        self.out.push(self.usage.gap.join(put[letter] for letter in "GXYZRQPFS" if letter in put))

    def _inherits_too_much(self, line: int) -> bool:
        """Whether the running cycle has a dwell or a peck that this hole never had."""
        out = self.out
        return any(
            self.usage.uses[line] >> mode & 1 and theirs == UNSURE and ours != UNSURE
            for mode, ours, theirs in zip(out.modes, out.now, out.after(line), strict=True)
            if mode in (Mode.CYCLE_Q, Mode.CYCLE_P)
        )

    def _restart(
        self, line: int, level_mm: float, to_xy: list[float], r_mm: float, initial_mm: float | None
    ) -> None:
        if self.program.barriers.special_cycle[line]:
            raise CannotRewrite(line, "its cycle has a setting, such as M29, that a restart would lose")
        if initial_mm is not None and initial_mm < self.work.process.top_mm - LEVEL_TOLERANCE_MM:
            raise CannotRewrite(line, "its cycle starts below the top of the material")
        self._leave_run(line)
        self._rise(max(level_mm, r_mm, r_mm if initial_mm is None else initial_mm), line)
        if initial_mm is not None and self.at[2] > initial_mm:
            self._add_rapid(line, {"X": to_xy[0], "Y": to_xy[1]})
            self.at[:2] = to_xy
            self._move_z(initial_mm, line)

    def _varied_stop(self, stop: int, level_mm: float, stroke: Stroke, option: int) -> None:
        zone, moves = self.zone, self.moves
        entry, end = stroke.ends_xy(self.work)[0][option].tolist(), int(zone.stop_line[stop])
        line = self._link(int(zone.first_line[stop]), int(zone.approach[stop]), level_mm, entry, end)
        path_lines = range(moves.line[stroke.moves[0]], moves.line[stroke.moves[-1]] + 1)
        self._copy_in_place(line, path_lines.start)
        start = stroke.vertex(option) if stroke.closed else stroke.moves.stop
        order = [*range(start, stroke.moves.stop), *range(stroke.moves.start, start)]
        restate = bits(Mode.FEED, Mode.SPEED) & ~int(self.program.barriers.unsure[path_lines.start])
        put = self.out.prepare(path_lines.start, skip=bits(Mode.MOTION), restate=restate)
        for move in order if stroke.closed else order[::-1]:
            self._draw(move, not stroke.closed, [put.pop(letter) for letter in "FS" if letter in put])
        self._copy_in_place(path_lines.stop, end)
        self.at[2] = float(moves.end_mm[zone.last_move[stop], 2])

    def _copy_in_place(self, first: int, stop: int) -> None:
        """Lines that restate X and Y without moving sideways must now restate where the tool is."""
        for line in range(first, stop):
            if self.words.letters[line] & letter_bits("XY") and self.program.modes.moving[line]:
                self.out.write(line, self._xy_words(line, self.at[:2]))
            else:
                self.out.copy(line, line + 1)

    def _draw(self, move: int, backwards: bool, settings: list[bytes]) -> None:
        moves = self.moves
        line = int(moves.line[move])
        to_xy = (moves.start_mm if backwards else moves.end_mm)[move, :2].tolist()
        incremental = self.program.modes.at(Mode.DISTANCE, line) == Role.INCREMENTAL
        words = [self._axis_word(axis, mm, line, incremental) for axis, mm in zip("XY", to_xy, strict=True)]
        motion = Role.LINE
        if moves.kind[move] == tracer.ARC:
            motion = Role.ARC_CW if (moves.amount[move] < 0) != backwards else Role.ARC_CCW
            offsets = zip("IJ", (moves.centre_mm[move] - self.at[:2]).tolist(), strict=True)
            radius = [self.words.word_bytes(word) for word in self.words.lettered(line, "R")]
            words += radius or [self.coordinates.length(letter, mm, line) for letter, mm in offsets]
        self.out.add(motion, *words, *settings)
        self.at[:2] = to_xy

    def _xy_words(self, line: int, to_xy: list[float]) -> dict[str, bytes]:
        """The X and Y words that a line lacks, or has wrong, to get there from here."""
        incremental = self.program.modes.at(Mode.DISTANCE, line) == Role.INCREMENTAL
        own, put = self.words.on_line(line), {}
        for axis, (letter, value_mm) in enumerate(zip("XY", to_xy, strict=True)):
            wanted = round(value_mm - self.at[axis], 9) if incremental else value_mm
            needless = letter not in own and value_mm == self.at[axis] and ("X" in own or "Y" in own)
            if not needless and (letter not in own or self.program.modes.meaning[own[letter]] != wanted):
                put[letter] = self._axis_word(letter, value_mm, line, incremental)
        return put

    def _axis_word(self, letter: str, value_mm: float, line: int, incremental: bool) -> bytes:
        if incremental:
            return self.coordinates.length(letter, value_mm - self.at["XYZ".index(letter)], line)
        return self.coordinates.position(letter, value_mm, line)

    def _is_idle(self, line: int) -> bool:
        """A line with no more than a number, a comment and G80."""
        roles = self.program.codes.role[slice(*self.words.first_word[line : line + 2])]
        return not self.words.letters[line] & ~letter_bits("NG") and set(roles.tolist()) <= {
            0,
            Role.CANCEL_CYCLE,
        }

    def _is_plain_lift(self, line: int) -> bool:
        """A rapid straight up or down to a stated height."""
        move = int(self.moves.first_of_line[line])
        return bool(
            self.moves.first_of_line[line + 1] == move + 1
            and self.moves.kind[move] == tracer.RAPID
            and not self.moves.sideways[move]
            and self.words.letters[line] & letter_bits("Z")
            and self.program.modes.at(Mode.DISTANCE, line) == Role.ABSOLUTE
        )

    def _z_after(self, line: int) -> float:
        return float(self.moves.end_mm[self.moves.first_of_line[line], 2])
