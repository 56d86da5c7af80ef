"""Tool changes, spindle, coolant and stops."""

import math

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.modes import FLOOD_BIT, MIST_BIT, Mode
from gcodeopt.gcode.process import read_process
from gcodeopt.gcode.program import Program
from gcodeopt.machine import Machine
from gcodeopt.machine.dialect import Role
from gcodeopt.post.block import Block
from gcodeopt.post.head import Head
from gcodeopt.post.vocabulary import Vocabulary

_SPINDLE = (Role.SPINDLE_CW, Role.SPINDLE_CCW, Role.SPINDLE_OFF)
_COOLANT = (Role.MIST, Role.FLOOD, Role.COOLANT_OFF)


def power_scale(source: Machine, target: Machine) -> float:
    """Between two lasers, S is a share of full power."""
    full, wanted = source.limits.max_rpm, target.limits.max_rpm
    return wanted / full if full and wanted and source.process == target.process == "laser" else 1.0


def change_manner(target: Machine) -> str:
    """Whether a tool change is written as the controller's `code`, as a `pause`, or as `both`."""
    if not Vocabulary(target.dialect).code(Role.TOOL_CHANGE):
        return "pause"
    return target.dialect.write.manual_change if target.magazine.kind == "manual" else "code"


def needs_blanking(program: Program, target: Machine) -> bool:
    """Whether the source counts on G0 to put a beam out, and the target's G0 does not."""
    source = program.machine
    if target.dialect.write.rapid_blanks_beam or not (
        source.dialect.write.rapid_blanks_beam or source.dialect.name == "generic"
    ):
        return False
    if source.process == "auto" and target.process != "mill":
        return read_process(program).tool == "laser"
    return source.process == "laser"


class Equipment:
    def __init__(self, head: Head) -> None:
        self.head, self.out, self.codes, self.style = head, head.out, head.codes, head.style
        self.program = head.program
        self.manner = change_manner(head.target)
        self.spindle, self.coolant = Role.SPINDLE_OFF, 0
        self.blanks = needs_blanking(self.program, head.target)
        self._source_style = self.program.machine.dialect.write
        self.power_scale = power_scale(self.program.machine, head.target)
        moves = self.program.moves
        self._cut_lines = moves.line[(moves.kind != tracer.RAPID) & (moves.kind != tracer.DWELL)]
        self._switch_lines = {
            role: self.program.words.line[self.program.codes.of(role)] for role in _SPINDLE + _COOLANT
        }
        self._z_lines = np.flatnonzero(self.program.words.has("Z"))
        self._unknown_z = np.flatnonzero(moves.flagged(tracer.Z_FLOATING))
        self._z_lost = np.flatnonzero(
            (self.program.barriers.lost_before | self.program.barriers.lost_after) & tracer.Z_FLOATING
        )

    def need(self, block: Block, role: Role) -> str:
        code = self.codes.code(role)
        if not code:
            raise block.refusal(
                f"the target has no code for {role.name.lower().replace('_', ' ')}",
                f"the dialect '{self.codes.dialect.name}' lists none as supported",
                "remove the code, or add it to also_supported if your controller has it",
            )
        return code

    def tools(self, block: Block) -> None:
        tool = block.take_number("T")
        if not block.take_codes(Role.TOOL_CHANGE):
            if tool is not None and self.manner != "pause":
                self.out.put(self.out.plain("T", tool))
            elif tool is not None and not len(self.program.codes.of(Role.TOOL_CHANGE)):
                self.out.comment(f"Tool {tool:.0f}")
            return
        self.head.cancel_cycle()
        tool = block.mode(Mode.TOOL)
        change = ("" if math.isnan(tool) else self.out.plain("T", tool), self.codes.code(Role.TOOL_CHANGE))
        if self.manner == "code":
            self.out.put(*change)
            self.spindle = Role.SPINDLE_OFF
        else:
            self._pause(block, tool, change if self.manner == "both" else ())

    def _pause(self, block: Block, tool: float, change: tuple[str, ...]) -> None:
        self.out.note("tool changes are pauses: change the tool, set Z zero, raise Z and resume")
        low, high = self._lift_mm(block)
        if high > low:
            self.head.go(block, Role.RAPID, (0, 0, low), (0, 0, high))
        self._switch_off(block)
        self.out.put(*change)
        text = "Change the tool" if math.isnan(tool) else f"Change to tool T{tool:.0f}"
        text += ", set Z zero, raise Z, then resume"
        if self.style.pause_shows_text:
            self.out.comment(text)
            self.out.verbatim(f"{self.need(block, Role.STOP)} {self.out.clean(text)}")
        else:
            self.out.message(text)
            self.out.put(self.need(block, Role.STOP))
        if not math.isnan(high) and not self.head.incremental:
            # The operator may have jogged down to touch off.
            self.head.move(block, Role.RAPID, [self.head.axis_word("Z", high)], restate=True)
        self._resume(block, block.line)
        if high > low and not self._comes_down_by_itself(block.line):
            self.head.go(block, Role.RAPID, (0, 0, high), (0, 0, low))

    def _lift_mm(self, block: Block) -> tuple[float, float]:
        """Where Z stands, and the highest that it has been since it was last unknown; or NaN."""
        moves, stop = self.program.moves, block.moves().start
        lost_line = max(_last_before(self._z_lost, block.line), 0)
        first = max(_last_before(self._unknown_z, stop) + 1, int(moves.first_of_line[lost_line]))
        if first >= stop or self.program.barriers.lost_after[moves.line[stop - 1]] & tracer.Z_FLOATING:
            return math.nan, math.nan
        return float(moves.end_mm[stop - 1, 2]), float(moves.end_mm[first:stop, 2].max())

    def _comes_down_by_itself(self, line: int) -> bool:
        """Whether the next Z is that of an absolute rapid, which comes before the next cut."""
        next_z, modes = _first_from(self._z_lines, line), self.program.modes
        if next_z >= _first_from(self._cut_lines, line):
            return math.isinf(_first_from(self._cut_lines, line)) and math.isinf(next_z)
        return bool(modes.moving[int(next_z)] and modes.at(Mode.DISTANCE, int(next_z)) == Role.ABSOLUTE)

    def _switch_off(self, block: Block) -> None:
        self.set_spindle(block, Role.SPINDLE_OFF)
        if self.coolant:
            self._set_coolant(block, Role.COOLANT_OFF)

    def _resume(self, block: Block, from_line: int) -> None:
        """Switch on what the source counts on for its next cut, and does not switch on itself."""
        next_cut = _first_from(self._cut_lines, from_line)
        if math.isinf(next_cut):
            return

        def restated(*roles: Role) -> bool:
            return any(_first_from(self._switch_lines[role], from_line) <= next_cut for role in roles)

        if not restated(*_SPINDLE) and not self.blanks and block.role(Mode.SPINDLE) != Role.SPINDLE_OFF:
            self.out.note("the spindle is restarted here, because the program cuts on without doing so")
            self.set_spindle(block, block.role(Mode.SPINDLE), with_speed=True)
        for bit, role in ((MIST_BIT, Role.MIST), (FLOOD_BIT, Role.FLOOD)):
            if int(block.mode(Mode.COOLANT)) & bit & ~self.coolant and not restated(role, Role.COOLANT_OFF):
                self._set_coolant(block, role)

    def speed_word(self, block: Block) -> str:
        speed = block.mode(Mode.SPEED)
        return "" if math.isnan(speed) else self.out.plain("S", speed * self.power_scale)

    def set_spindle(self, block: Block, role: Role, *, with_speed: bool = False, select: str = "") -> None:
        if self.style.speed_needs_code:
            with_speed = role != Role.SPINDLE_OFF
        self.out.put(self.need(block, role), select, self.speed_word(block) if with_speed else "")
        self.spindle = role

    def _set_coolant(self, block: Block, role: Role) -> None:
        if role == Role.COOLANT_OFF:
            if self.coolant or self.codes.code(role) in self.codes.supported:
                self.out.put(self.need(block, role))
            self.coolant = 0
        else:
            self.out.put(self.need(block, role))
            self.coolant |= MIST_BIT if role == Role.MIST else FLOOD_BIT

    def switches(self, block: Block, *, moved: bool) -> None:
        """Each on a line of its own, before or after the block's move as the source's controller has it."""
        waits = not moved and self._source_style.switches_off_after_move
        for role, _ in block.take_codes(*(_SPINDLE[:2] if waits else _SPINDLE)):
            stated = block.take("S") is not None
            self.set_spindle(block, role, with_speed=stated, select=self._select(block))
        self.speed(block)
        for role, _ in block.take_codes(*(_COOLANT[:2] if waits else _COOLANT)):
            self._set_coolant(block, role)

    def speed(self, block: Block) -> None:
        if block.take("S") is None:
            return
        if self.style.speed_needs_code:
            if self.spindle != Role.SPINDLE_OFF:
                self.set_spindle(block, self.spindle)
        elif self.program.modes.moving[block.line] and block.mode(Mode.MOTION) <= Role.ARC_CCW:
            self.head.after.append(self.speed_word(block))
        else:
            self.out.put(self.speed_word(block))

    def _select(self, block: Block) -> str:
        """LinuxCNC's $ word. A controller with one spindle needs none for the first, or for all."""
        if "$" in block.words and "$" in self.style.letters and not self.style.speed_needs_code:
            return self.out.plain("$", block.take_number("$") or 0.0)
        if block.words.get("$", (1,))[0] <= 0:
            block.take("$")
        return ""

    def blank_beam(self, block: Block, motion: Role) -> None:
        wanted = Role.SPINDLE_OFF if motion == Role.RAPID else block.role(Mode.SPINDLE)
        if wanted != self.spindle:
            self.out.note("the beam is switched off for each rapid, because the target's G0 leaves it on")
            self.set_spindle(block, wanted, with_speed=wanted != Role.SPINDLE_OFF)

    def stop(self, block: Block, code: str) -> None:
        if not self.codes.has(code, Role.STOP):
            raise block.refusal(
                f"{code} cannot be kept", "the target has no such stop", "use M0, which every controller has"
            )
        halted, halts = self._source_style.stop_halts_spindle, self.style.stop_halts_spindle
        running = self.spindle != Role.SPINDLE_OFF or self.coolant
        # The operator expects a still spindle wherever the source's controller gave one.
        stills = running and halted and not halts
        if stills:
            self._switch_off(block)
        self.out.put(code)
        if halts and not halted:
            self.coolant = 0
        if stills or (running and halts and not halted):
            self._resume(block, block.line + 1)

    def end(self, block: Block, code: str) -> None:
        self.head.cancel_cycle()
        code = code if self.codes.has(code, Role.END) else self.codes.code(Role.END)
        if not code and (self.spindle != Role.SPINDLE_OFF or self.coolant):
            self._switch_off(block)
        for line in self.style.footer:
            self.out.verbatim(line)
        self.out.put(code)


def _last_before(ordered: np.ndarray, limit: int) -> int:
    place = int(np.searchsorted(ordered, limit))
    return int(ordered[place - 1]) if place else -1


def _first_from(ordered: np.ndarray, least: int) -> float:
    place = int(np.searchsorted(ordered, ordered.dtype.type(least)))
    return float(ordered[place]) if place < len(ordered) else math.inf
