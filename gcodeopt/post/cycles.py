"""Holes: kept as cycles where the target's cycle makes the same moves, and written out elsewhere."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.codes import is_cycle
from gcodeopt.gcode.modes import Mode
from gcodeopt.machine.dialect import Role
from gcodeopt.post.block import Block
from gcodeopt.post.equipment import Equipment

_TAPS = (Role.TAP, Role.TAP_LEFT)
_PECKS = (Role.PECK, Role.CHIP_BREAK)
_SHIFTS = (Role.FINE_BORE, Role.BACK_BORE)
_ALWAYS_DWELL = (Role.DRILL_DWELL, Role.BORE_DWELL)
_NEVER_DWELL = (Role.DRILL, Role.BORE, *_PECKS)
_PLAIN_MOVES = (*_NEVER_DWELL, *_ALWAYS_DWELL, Role.BORE_STOP)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Hole:
    cycle: Role
    approach: range
    """The moves that bring the tool over the hole."""
    drilling: range
    stated: str
    r_mm: float
    bottom_mm: float
    clear_mm: float


class Cycles:
    def __init__(self, equipment: Equipment) -> None:
        self.equipment, self.head, self.out = equipment, equipment.head, equipment.out
        self.moves, self.dialect = self.head.program.moves, self.head.target.dialect
        self.rigid = False
        """Whether the source has asked for rigid tapping, as with M29."""
        self._runs = np.cumsum(~is_cycle(self.head.program.modes.values(Mode.MOTION)))
        self._run, self._initial_known = -1, False
        self._initial_mm = math.nan
        self._written: list[str] = []

    def holes(self, block: Block, cycle: Role) -> None:
        moves = block.moves()
        if not moves:
            raise block.refusal(
                "this cycle cannot be followed",
                "it lacks a Z or an R, or drills across a plane other than XY",
                "state Z and R on the cycle's first line, under G17",
            )
        if cycle in _PECKS and not block.mode(Mode.CYCLE_Q) > 0:
            raise block.refusal("this cycle has no peck depth", "Q is missing or not above 0", "add Q")
        self.head.count_added(block, len(moves))
        stated = "".join(axis for axis in "XY" if axis in block.words)
        for letter in "XYZRQP" + self.head.program.machine.dialect.repeat_words:
            block.take(letter)
        if self._runs[block.line] != self._run:
            self._run = self._runs[block.line]
            self._initial_known = not self.moves.flags[moves[0]] & tracer.Z_FLOATING
        arrivals = [move for move in moves if self.moves.flags[move] & tracer.TO_HOLE]
        for arrival, stop in pairwise([*arrivals, moves.stop]):
            hole = _Hole(
                cycle=cycle,
                approach=range(moves.start if arrival == arrivals[0] else arrival, arrival + 1),
                drilling=range(arrival + 1, stop),
                stated=stated,
                r_mm=float(self.moves.centre_mm[arrival, 1]),
                bottom_mm=self._bottom_mm(range(arrival, stop)),
                clear_mm=float(self.moves.end_mm[stop - 1, 2]),
            )
            if hole.drilling and self._can_keep(block, hole):
                self._keep(block, hole)
            else:
                self._write_out(block, hole)

    def _bottom_mm(self, moves: range) -> float:
        fed = [self.moves.end_mm[move, 2] for move in moves if self.moves.kind[move] == tracer.FEED]
        return float(min(fed, default=math.nan))

    def _is_rigid(self) -> bool:
        return self.rigid or self.head.program.machine.dialect.write.tapping == "rigid"

    def _can_keep(self, block: Block, hole: _Hole) -> bool:
        has_code = bool(self.head.codes.code(hole.cycle) and self.head.codes.code(Role.CANCEL_CYCLE))
        if (
            hole.cycle in _TAPS
            and self._is_rigid()
            and (self.head.style.tapping == "floating" or not has_code)
        ):
            raise block.refusal(
                "rigid tapping cannot be kept",
                "the target has no cycle that locks the feed to the spindle",
                "tap these holes by hand or on another machine, or thread-mill them",
            )
        if hole.cycle in _PLAIN_MOVES:
            # Controllers differ on whether G86 dwells.
            return has_code and hole.cycle != Role.BORE_STOP and self._same_pecks(block, hole)
        if not has_code or hole.cycle == Role.BACK_BORE:
            raise block.refusal(
                "tapping cannot be kept" if hole.cycle in _TAPS else "this boring cycle cannot be kept",
                "the target has no such cycle, and plain moves cannot time or orient the spindle",
                "make these holes by hand or on another machine, or mill them",
            )
        return True

    def _same_pecks(self, block: Block, hole: _Hole) -> bool:
        """A rounded Q adds up over the pecks, and a rounded depth can need one more."""
        if hole.cycle not in _PECKS:
            return True
        rounded, peck_mm = self.head.rounded_mm, block.mode(Mode.CYCLE_Q)
        pecks = math.ceil((hole.r_mm - hole.bottom_mm) / peck_mm - 1e-9)
        if not rounded(peck_mm) or abs(rounded(peck_mm) - peck_mm) * pecks > self.head.step_mm / 2:
            return False
        return pecks == math.ceil((rounded(hole.r_mm) - rounded(hole.bottom_mm)) / rounded(peck_mm) - 1e-9)

    def _returns_blind(self, block: Block) -> bool:
        return not (self._initial_known or self.head.incremental or block.mode(Mode.RETURN) == Role.RETURN_R)

    def _crosses_blind(self, block: Block, hole: _Hole) -> bool:
        """Whether a tool that was sent home would come down to the R plane, and cross the work there."""
        arrival = hole.approach[-1]
        if len(hole.approach) == 1 or not self.moves.flags[arrival] & tracer.Z_FLOATING:
            return False
        words, codes = block.program.words, block.program.codes
        sent_home = words.line[codes.of(Role.HOME, Role.MACHINE_COORDINATES, Role.TOOL_CHANGE)] <= block.line
        crosses = self.moves.sideways[arrival] or self.moves.flags[arrival] & tracer.ANCHOR
        return bool(crosses and sent_home.any() and not self.head.incremental)

    def _write_out(self, block: Block, hole: _Hole) -> None:
        if (hole.drilling and self._returns_blind(block)) or self._crosses_blind(block, hole):
            raise block.refusal(
                "this cycle starts from an unknown height",
                "its moves depend on the Z before the cycle, which the program has not stated",
                "move to a clearance height with G0 Z before the cycle",
            )
        self.out.note("canned cycles are written out as plain moves")
        self._replay(block, hole.approach, hole.stated)
        if hole.cycle != Role.BORE_STOP or not hole.drilling:
            self._replay(block, hole.drilling)
            return
        self._replay(block, hole.drilling[:-1])
        self.equipment.set_spindle(block, Role.SPINDLE_OFF)
        self._replay(block, hole.drilling[-1:])
        self.equipment.set_spindle(block, block.role(Mode.SPINDLE))

    def _replay(self, block: Block, moves: range, stated: str = "") -> None:
        for move in moves:
            start, end = self.moves.start_mm[move].tolist(), self.moves.end_mm[move].tolist()
            kind, flags = self.moves.kind[move], self.moves.flags[move]
            if kind == tracer.DWELL:
                self.head.dwell(block, float(self.moves.amount[move]))
                continue
            self.head.go(
                block,
                Role.RAPID if kind == tracer.RAPID else Role.LINE,
                start,
                end,
                stated if flags & tracer.TO_HOLE else "",
            )
            # Where Z was unknown, the reader may take it to be at the R plane already.
            unknown = flags & tracer.TO_HOLE and flags & tracer.Z_FLOATING and not self.head.incremental
            if unknown and end[2] == self.moves.centre_mm[move, 1]:
                self.head.go(block, Role.RAPID, end, end, "Z")

    def _keep(self, block: Block, hole: _Hole) -> None:
        start, over = (
            self.moves.start_mm[hole.approach[0]].tolist(),
            self.moves.end_mm[hole.approach[-1]].tolist(),
        )
        blind = self.moves.flags[hole.approach[0]] & tracer.Z_FLOATING and not self.head.incremental
        if blind or self._returns_blind(block):
            self._cycle_line(block, hole, start, over, block.role(Mode.RETURN))
            return
        initial_mm = self._initial_mm if self.head.motion >= Role.DRILL else start[2]
        level = len(hole.approach) == 1 and start[2] == over[2] and min(start[2], initial_mm) >= hole.r_mm
        rises = self.dialect.cycle_rises_first and start[2] == hole.r_mm != hole.clear_mm
        if not level or rises or hole.clear_mm not in (hole.r_mm, initial_mm):
            self._replay(block, hole.approach, hole.stated)
            self.head.cancel_cycle()
            start = [*over[:2], max(over[2], hole.r_mm)]
            self.head.go(block, Role.RAPID, over, start)
            initial_mm = start[2]
        to_initial = hole.clear_mm == initial_mm and (
            initial_mm != hole.r_mm or block.mode(Mode.RETURN) == Role.RETURN_INITIAL
        )
        self._cycle_line(block, hole, start, over, Role.RETURN_INITIAL if to_initial else Role.RETURN_R)
        if not to_initial:
            self.head.go(block, Role.RAPID, (0, 0, hole.r_mm), (0, 0, hole.clear_mm))

    def _cycle_line(
        self, block: Block, hole: _Hole, start: list[float], over: list[float], back: Role
    ) -> None:
        head = self.head
        opens = head.motion < Role.DRILL
        if opens:
            self._initial_mm = start[2]
        if hole.cycle in _TAPS and hole.cycle != head.motion:
            self._start_tapping(block)
        r_mm, z_mm = hole.r_mm, hole.bottom_mm
        if head.incremental:
            r_mm, z_mm = r_mm - self._initial_mm, z_mm - r_mm
        codes = [self.equipment.need(block, back), head.codes.code(hole.cycle)]
        values = [head.length("Z", z_mm), head.length("R", r_mm), *self._extras(block, hole.cycle)]
        known = "".join(
            axis for bit, axis in enumerate("XY") if not self.moves.flags[hole.approach[-1]] >> bit & 1
        )
        # A cycle line with no X or Y drills on some controllers and not on others.
        place = head.axis_words([*start[:2], 0], [*over[:2], 0], "XY" if head.incremental else known)
        feed = head.feed(block, restate=block.take("F") is not None)
        if opens or codes + values != self._written or not place or head.style.repeat_motion:
            head.put(*codes, *place, *values, feed)
        else:
            head.put(*place, feed)
        head.motion, self._written = hole.cycle, codes + values

    def _start_tapping(self, block: Block) -> None:
        if self._is_rigid() and self.head.style.tapping == "by-code":
            self.out.put(self.equipment.need(block, Role.RIGID_TAP), self.equipment.speed_word(block))
        elif not self._is_rigid():
            self.out.note(
                "tapping is kept as a cycle: check that the holder suits the target's way of tapping"
            )

    def _extras(self, block: Block, cycle: Role) -> list[str]:
        words, peck_mm, dwell_s = [], block.mode(Mode.CYCLE_Q), block.mode(Mode.CYCLE_P)
        if cycle in _TAPS and block.program.words.has("Q")[block.line]:
            raise block.refusal(
                "peck tapping cannot be kept", "controllers read Q differently here", "tap in one pass"
            )
        if cycle in _PECKS + _SHIFTS and not math.isnan(peck_mm):
            words.append(self.head.length("Q", peck_mm))
        if cycle in _ALWAYS_DWELL or (cycle not in _NEVER_DWELL and dwell_s > 0):
            words.append(self.out.dwell(dwell_s if dwell_s > 0 else 0.0, self.dialect.cycle_dwell_p))
        return words
