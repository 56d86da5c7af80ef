"""Rewriting the air moves that the survey chose."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.edit import number_bytes
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role
from gcodeopt.plan.air_survey import HoleRun, Survey
from gcodeopt.plan.coordinates import Coordinates
from gcodeopt.plan.patch import Patch
from gcodeopt.plan.restate import CannotRewrite, Restater
from gcodeopt.plan.usage import Usage, bits

_OVERRIDDEN = bits(Mode.FEED, Mode.RETURN)
Edit = Callable[[Restater], int]
"""Writes from some line on, and returns the next line to copy."""


class AirWriter:
    def __init__(self, work: Work, rules: Rules) -> None:
        self.work, self.rules, self.program = work, rules, work.program
        self.words, self.moves = self.program.words, self.program.moves
        self.usage, self.coordinates = Usage(work), Coordinates(self.program)

    def patches(self, survey: Survey) -> dict[int, Patch]:
        by_zone: dict[int, list[tuple[int, Edit]]] = defaultdict(list)
        for line, edit in sorted(self._edits(survey).items()):
            by_zone[int(self.work.zone[line])].append((line, edit))
        patches = {}
        for zone, edits in by_zone.items():
            lines = self.work.lines_of(zone)
            try:
                out, copied = Restater(self.usage, lines, _OVERRIDDEN), lines.start
                for line, edit in edits:
                    out.copy(copied, line)
                    copied = edit(out)
                out.copy(copied, lines.stop)
                patches[zone] = Patch(lines, out.text(lines))
            except CannotRewrite:
                continue  # The zone keeps its air moves, which is always safe.
        return patches

    def _edits(self, survey: Survey) -> dict[int, Edit]:
        line = self.moves.line
        rapids, lowered = set(survey.rapids.tolist()), set(survey.lowered.tolist())
        edits: dict[int, Edit] = {
            int(line[move]): partial(self._travel, move, move in rapids, move in lowered)
            for move in rapids | lowered
        }
        for move, from_mm in zip(survey.plunges.tolist(), survey.plunge_from_mm.tolist(), strict=True):
            edits[int(line[move])] = partial(self._plunge, move, from_mm)
        edits |= {int(line[move]): partial(self._drop, move) for move in survey.dropped.tolist()}
        return edits | {int(line[run.holes[0]]): partial(self._holes, run) for run in survey.runs}

    def _travel(self, move: int, to_rapid: bool, lowered: bool, out: Restater) -> int:
        line = int(self.moves.line[move])
        put = {}
        if lowered and self.words.lettered(line, "Z"):
            put["Z"] = self.coordinates.position("Z", self.rules.safe_z_mm or 0.0, line)
        if not to_rapid:
            out.write(line, put)
            return line + 1
        first, stop = self.words.first_word[line : line + 2].tolist()
        drop = [word for word in range(first, stop) if self.program.codes.role[word] == Role.LINE]
        pace = self._pace(move)
        if out.in_cycle or out.value(Mode.MOTION) != Role.RAPID or drop:
            put["G"] = out.code(Role.RAPID)
        out.cancel_cycle()
        out.write(
            line, put | pace, drop, skip=bits(Mode.MOTION) | int(self.usage.uses[line]) & bits(Mode.FEED)
        )
        out.override(Mode.MOTION, Role.RAPID)
        if pace:
            out.override(Mode.FEED, math.inf)
        return line + 1

    def _pace(self, move: int) -> dict[str, bytes]:
        """Marlin runs G0 at the last F, so a rapid has to bring its own."""
        if not self.program.machine.dialect.rapid_uses_feed:
            return {}
        rates = self.program.machine.motion.rapid_mm_per_min
        rate = min(rates[:2]) if self.moves.sideways[move] else rates[2]
        return {
            "F": b"F"
            + number_bytes(math.floor(rate / self.program.unit_mm(int(self.moves.line[move]))), point=False)
        }

    def _plunge(self, move: int, from_mm: float, out: Restater) -> int:
        line = int(self.moves.line[move])
        start_mm, end_mm = self.moves.start_mm[move, 2], self.moves.end_mm[move, 2]
        from_mm = self._rounded_up(from_mm, line)
        incremental = self.program.modes.at(Mode.DISTANCE, line) == Role.INCREMENTAL
        if from_mm >= start_mm or (out.value(Mode.DISTANCE) == Role.INCREMENTAL) != incremental:
            return line
        pace = self._pace(move)
        out.add(
            Role.RAPID, self.coordinates.length("Z", from_mm - start_mm * incremental, line), *pace.values()
        )
        if pace:
            out.override(Mode.FEED, math.inf)
        out.write(line, {"Z": self.coordinates.length("Z", end_mm - from_mm, line)} if incremental else None)
        return line + 1

    def _rounded_up(self, z_mm: float, line: int) -> float:
        """To the digits that every control reads: thousandths of a millimetre, ten-thousandths of an inch."""
        step_mm = 0.001 if self.program.unit_mm(line) == 1 else 0.00254
        return round(math.ceil(z_mm / step_mm - 1e-6) * step_mm, 9)

    def _drop(self, move: int, out: Restater) -> int:
        line = int(self.moves.line[move])
        out.write_without_move(line)
        return line + 1

    def _holes(self, run: HoleRun, out: Restater) -> int:
        """The holes run under G98 from `clear_mm`, so that a lower R plane does not lower their links."""
        moves, position = self.moves, self.coordinates.position
        first = line = int(moves.line[run.holes[0]])
        x, y, arrives_mm = moves.end_mm[run.holes[0]].tolist()
        initial_mm = float(moves.centre_mm[run.holes[0], 0])
        restarts = initial_mm != run.clear_mm
        if restarts and out.value(Mode.DISTANCE) == Role.INCREMENTAL:
            return line
        if restarts:
            out.cancel_cycle()
            if (
                moves.sideways[run.holes[0]] or moves.flags[run.holes[0]] & tracer.ANCHOR
            ) and arrives_mm > run.clear_mm:
                out.add(Role.RAPID, position("X", x, line), position("Y", y, line))
            out.add(Role.RAPID, position("Z", run.clear_mm, line))
        stated = False
        for hole, r_mm in zip(run.holes, run.r_mm, strict=True):
            out.copy(line, int(moves.line[hole]))
            line = int(moves.line[hole])
            self._hole(line, min(self._rounded_up(r_mm, line), run.clear_mm), stated, out)
            line, stated = line + 1, True
        if restarts:
            self._resume(run, line, first, out)
        return line

    def _hole(self, line: int, r_mm: float, stated: bool, out: Restater) -> None:
        first, stop = self.words.first_word[line : line + 2].tolist()
        drop = [word for word in range(first, stop) if self.program.codes.role[word] == Role.RETURN_R]
        had_r_mm, had_return = out.value(Mode.CYCLE_R), out.value(Mode.RETURN)
        put = out.prepare(line, skip=bits(Mode.RETURN, Mode.CYCLE_R))
        if not stated or had_r_mm != r_mm or self.words.lettered(line, "GR") or "G" in put:
            put["R"] = self.coordinates.length("R", r_mm, line)
        if (
            had_return != Role.RETURN_INITIAL
            and Role.RETURN_INITIAL not in self.program.codes.role[first:stop]
        ):
            put["G"] = self.usage.gap.join(filter(None, [out.code(Role.RETURN_INITIAL), put.get("G")]))
        out.write(line, put, drop, skip=bits(Mode.RETURN, Mode.CYCLE_R))
        proven = not self.program.barriers.unsure[line] >> int(Mode.RETURN) & 1
        out.override(Mode.CYCLE_R, r_mm)
        if proven:
            out.override(Mode.RETURN, Role.RETURN_INITIAL)

    def _resume(self, run: HoleRun, line: int, first: int, out: Restater) -> None:
        """Back to the height, and to the initial level, that the lines after the run expect."""
        moves = self.moves
        following = int(moves.first_of_line[line])
        was_mm, initial_mm = float(moves.end_mm[following - 1, 2]), float(moves.centre_mm[run.holes[0], 0])
        runs_on = (
            following < len(moves)
            and self.usage.run_number[moves.line[following]] == self.usage.run_number[first]
        )
        if runs_on and self.work.zone[moves.line[following]] != self.work.zone[first]:
            raise CannotRewrite(line, "a fixed hole relies on the run's initial level")
        lifts = (
            following < len(moves)
            and self.work.zone[moves.line[following]] == self.work.zone[first]
            and not (
                moves.sideways[following] or moves.flags[following] or moves.kind[following] != tracer.RAPID
            )
            and self.program.modes.at(Mode.DISTANCE, moves.line[following]) == Role.ABSOLUTE
            and bool(self.words.lettered(int(moves.line[following]), "Z"))
        )
        if runs_on or (was_mm != run.clear_mm and not lifts):
            out.add(
                Role.RAPID,
                self.coordinates.position("Z", max(was_mm, initial_mm) if runs_on else was_mm, line - 1),
            )


def trim_air(work: Work, rules: Rules, survey: Survey) -> dict[int, Patch]:
    chosen = (survey.rapids, survey.plunges, survey.lowered, survey.dropped)
    return AirWriter(work, rules).patches(survey) if survey.runs or len(np.concatenate(chosen)) else {}
