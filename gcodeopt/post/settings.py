"""The codes that set a mode or an offset, and those that go to a machine position."""

import math

from gcodeopt.errors import InputError
from gcodeopt.gcode.modes import Mode
from gcodeopt.machine.dialect import Role
from gcodeopt.post.block import Block
from gcodeopt.post.head import Head
from gcodeopt.post.vocabulary import Vocabulary

# A controller that lacks one of these is always in that mode.
_AT_REST = (Role.PLANE_XY, Role.COMP_OFF, Role.LENGTH_CANCEL, Role.FEED_PER_MINUTE, Role.ABSOLUTE)
_ONE_MEANING = (*_AT_REST, Role.INCREMENTAL, Role.FEED_PER_TURN, Role.FEED_INVERSE_TIME)
_PATH = (Role.BLEND, Role.EXACT_STOP, Role.EXACT_STOP_ONCE)
_WITH_ARGUMENTS = (Role.SETTING, Role.OUTPUT, Role.SERVO, Role.WAIT)
_FIRST_OFFSET = "G54"


class Settings:
    def __init__(self, head: Head) -> None:
        self.head, self.out, self.codes = head, head.out, head.codes
        self.source = Vocabulary(head.program.machine.dialect)

    def unsupported(self, block: Block, code: str, what: str = "", remedy: str = "") -> InputError:
        target = self.codes.dialect.name
        return block.refusal(
            f"{what or code} cannot be kept",
            f"'{target}' has no {code}, or none that is known to mean the same",
            remedy or f"post the program from CAM without {code}, or list it in the target's also_supported",
        )

    def units(self, block: Block) -> None:
        """On a line of their own, since controllers differ on how the rest of the line would read."""
        for role, code in block.take_codes(Role.MM, Role.INCH):
            self.head.set_units(inch=role == Role.INCH)
            self.state_units(block, code)
            if "F" in block.words and self.source.dialect.write.feed_before_units:
                self.out.note(
                    f"this F is taken in the units of {code}; the source's controller reads it first"
                )

    def state_units(self, block: Block, source_code: str) -> None:
        code = self.codes.code(Role.INCH if self.head.inch else Role.MM)
        if self.head.inch and not code:
            raise self.unsupported(block, source_code, remedy='set units = "mm" in the target\'s [write]')
        self.out.put(code)

    def safe_start(self, block: Block) -> None:
        """State the modes that the source leaves to its controller, since the target may wake in others."""
        program, style = self.head.program, self.head.style
        first_move = program.moves.line[0] if len(program.moves) else -1

        def unstated(mode: Mode) -> bool:
            return (
                first_move >= 0 and not (program.words.line[program.modes.setters[mode]] <= first_move).any()
            )

        if unstated(Mode.UNITS) and style.units != "keep":
            self.state_units(block, "G20")
        if unstated(Mode.UNITS):
            self.out.note("the program states no units before it moves, so it is read as millimetres")
        defaults = ((Mode.PLANE, Role.PLANE_XY), (Mode.DISTANCE, Role.ABSOLUTE))
        codes = [self.codes.code(role) for mode, role in defaults if unstated(mode)]
        self.out.put(*codes, self.arc_centres() if style.state_arc_centres else "")

    def arc_centres(self) -> str:
        absolute = self.codes.dialect.arc_centres == "absolute"
        return self.codes.code(Role.ARC_ABSOLUTE if absolute else Role.ARC_INCREMENTAL)

    def modes(self, block: Block) -> None:
        """Queue the line's modes for the block that carries its move."""
        before = self.head.before
        for role, code in block.take_codes(*_ONE_MEANING):
            if role in (Role.ABSOLUTE, Role.INCREMENTAL):
                self.head.incremental = role == Role.INCREMENTAL
            if role == Role.COMP_OFF:
                block.take("D")
            if role == Role.LENGTH_CANCEL:
                block.take("H")
            if not self.codes.code(role) and role not in _AT_REST:
                raise self.unsupported(block, code)
            before.append(self.codes.code(role))
        before += [self.codes.code(role) for role, _ in block.take_codes(Role.PLANE_ZX, Role.PLANE_YZ)]
        before += [self.arc_centres() for _ in block.take_codes(Role.ARC_INCREMENTAL, Role.ARC_ABSOLUTE)]
        before += [code for role, code in block.take_codes(Role.TRANSFORM_OFF) if self.codes.has(code, role)]
        block.take_codes(Role.RETURN_INITIAL, Role.RETURN_R)  # Each cycle states its own.
        for role, code in block.take_codes(*_PATH):
            self._path(block, role, code)
        for _, code in block.take_codes(Role.WORK_OFFSET):
            self._work_offset(block, code)
        for _, code in block.take_codes(Role.LENGTH_OFFSET):
            self._length_offset(block, code)
        for _, code in block.take_codes(Role.COMP_ON):
            self._compensation(block, code)
        if (
            "D" in block.words
            and self.codes.code(Role.COMP_ON)
            and self.codes.dialect.write.family != "rs274"
        ):
            self.head.after.append(self.out.plain("D", block.take_number("D") or 0.0))
        elif "D" in block.words and block.role(Mode.COMP) == Role.COMP_OFF:
            block.take("D")  # It is stated again with G41 or G42.

    def _path(self, block: Block, role: Role, code: str) -> None:
        given = {letter: block.take_number(letter) for letter in "PQ" if role == Role.BLEND}
        unit_mm = block.program.unit_mm(block.line)
        limits = [self.head.length(key, value * unit_mm) for key, value in given.items() if value is not None]
        written = code if self.codes.has(code, role) else self.codes.code(role)
        if not written or (limits and not self.head.style.path_tolerance):
            self.out.note(f"{code}{' P' * bool(limits)} is left to the target's own cornering settings")
            limits = []
        if role == Role.EXACT_STOP_ONCE:
            self.head.before.append(written)
        elif written:
            self.out.put(written, *limits)

    def _work_offset(self, block: Block, code: str) -> None:
        if self.codes.has(code, Role.WORK_OFFSET):
            number = block.take_number("P") if code in ("G54.1", "G154") else None
            if number is None:
                self.head.before.append(code)
            else:
                self.out.put(code, self.out.plain("P", number))
        elif code != _FIRST_OFFSET or self.codes.code(Role.WORK_OFFSET):
            raise self.unsupported(block, code, "this work offset", "use an offset that the target has")

    def _length_offset(self, block: Block, code: str) -> None:
        tool, row = block.mode(Mode.TOOL), block.take_number("H")
        if code not in ("G43", "G44"):
            raise self.unsupported(block, code, "this tool length offset", "use G43 with an H word")
        if self.codes.has(code, Role.LENGTH_OFFSET):
            row = tool if row is None else row
            self.head.before.append(code)
            self.head.after.append("" if math.isnan(row) else self.out.plain("H", row))
        elif code == "G43" and (row is None or row in (0, tool) or math.isnan(tool)):
            self.out.note("the target has no table of tool lengths, so set Z zero with each tool")
        else:
            raise self.unsupported(
                block, code, "a length offset that is not the tool's own", "give H the tool's number"
            )

    def _compensation(self, block: Block, code: str) -> None:
        block.take("D")
        row = block.mode(Mode.RADIUS_OFFSET)
        if self.source.dialect.write.family == "rs274" and not block.program.words.has("D")[block.line]:
            row = math.nan
        row = block.mode(Mode.TOOL) if math.isnan(row) else row
        if not self.codes.has(code, Role.COMP_ON) or "." in code or row % 1 > 0:
            raise self.unsupported(
                block,
                code if "." in code or not row % 1 > 0 else f"{code} with a size in D",
                "cutter compensation",
                "set compensation to 'in computer' in CAM, so that the path is already offset",
            )
        self.out.note(
            "cutter compensation reads the target's table: check whether it holds radii or diameters"
        )
        self.head.before.append(code)
        self.head.after.append("" if math.isnan(row) else self.out.plain("D", row))

    def with_arguments(self, block: Block) -> None:
        """Codes such as M62 P1, which are copied where they mean the same."""
        for role, code in block.take_codes(*_WITH_ARGUMENTS):
            alone = role != Role.OUTPUT or not block.program.modes.moving[block.line]
            letters = "PQRLE$" + "ST" * (alone and role in (Role.OUTPUT, Role.SERVO))
            arguments = [
                self.out.plain(letter, block.take_number(letter) or 0.0)
                for letter in list(block.words)
                if letter in letters
            ]
            if self.codes.shares(code, role, self.source):
                self.out.put(code, *arguments)
            elif code in self.source.advisory or role == Role.WAIT:
                self.out.note(
                    f"{code} is left out: it only tunes how the source's controller follows the path"
                )
            else:
                raise self.unsupported(block, code)

    def offsets(self, block: Block) -> None:
        for role, code in block.take_codes(Role.SET_ORIGIN, Role.SET_OFFSETS):
            form = block.words.get("L", (0,))[0], block.words.get("P", (0,))[0]
            universal = code in ("G92", "G52") or (code == "G10" and form[0] == 2 and 1 <= form[1] <= 6)
            shared = self.codes.shares(code, role, self.source) and (code != "G10" or form[0] in (2, 20))
            # Some controllers add the values of G10 and G92 under G91, and others set them.
            if not (shared or (universal and self.codes.has(code, role) and not self.head.incremental)):
                raise self.unsupported(
                    block, code, "this change of offsets", "set the offsets at the machine"
                )
            numbers = [
                self.out.plain(key, block.take_number(key) or 0.0) for key in "LP" if key in block.words
            ]
            self.head.cancel_cycle()
            self.head.put()
            self.out.put(code, *numbers, *self._position(block))

    def _position(self, block: Block) -> list[str]:
        return [self.head.length(axis, value) for axis, value in block.take_axes().items()] + self.rotary(
            block
        )

    def rotary(self, block: Block) -> list[str]:
        angles = {axis: block.take_number(axis) or 0.0 for axis in "ABC" if axis in block.words}
        if any(axis not in self.head.style.letters for axis in angles) or (
            angles and self.head.style.home == "homing"
        ):
            raise block.refusal(
                "a rotary axis cannot be kept", "the target has only X, Y and Z", "use a machine that has it"
            )
        if angles:
            self.out.note("rotary moves are copied: check the target's direction and roll-over")
        return [axis + self.out.real(angle, 4) for axis, angle in angles.items()]

    def machine_moves(self, block: Block) -> bool:
        """Write G28, G30 and G53, and say whether the line had one."""
        taken = block.take_codes(Role.HOME, Role.MACHINE_COORDINATES)
        for role, code in taken:
            homes = {self.head.style.home, self.source.dialect.write.home}
            if not self.codes.has(code, role) or (role == Role.HOME and "homing" in homes):
                raise self.unsupported(
                    block, code, "a move to a machine position", "use a G0 to a safe work position instead"
                )
            self.head.cancel_cycle()
            position = self._position(block)
            if position and role == Role.MACHINE_COORDINATES and self.head.incremental:
                raise block.refusal(
                    f"{code} under G91 cannot be kept",
                    "some controllers ignore it, and others stop",
                    "add G90",
                )
            if position:
                self.out.note(f"{code} goes to a machine position: check that it is safe on the target")
            if role == Role.HOME:
                self._home(block, code, position)
            elif position:
                self.head.before.append(code)
                motion = Role.LINE if block.mode(Mode.MOTION) == Role.LINE else Role.RAPID
                self.head.move(block, motion, position, restate=True)
        return bool(taken)

    def _home(self, block: Block, code: str, position: list[str]) -> None:
        head = self.head
        if position or head.style.home == "stored-point":
            if not position and self.source.dialect.write.home == "reference":
                raise block.refusal(
                    f"{code} names no axis",
                    "the target would move all three",
                    "state the axes, as in G91 G28 Z0.",
                )
            head.put(code, *position)
            return
        head.put()
        self.out.put(self.codes.code(Role.INCREMENTAL), code, *(head.length(axis, 0.0) for axis in "XYZ"))
        self.out.put("" if head.incremental else self.codes.code(Role.ABSOLUTE))
