"""A program, block by block, in another dialect. A word that nothing takes is refused, never dropped."""

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import lexer
from gcodeopt.gcode.codes import MOTION_ROLES
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.machine import Machine
from gcodeopt.machine.dialect import Role
from gcodeopt.post.block import Block, read_blocks
from gcodeopt.post.bulk import plain_runs, write_run
from gcodeopt.post.comments import free_text, line_text, write_active_comments
from gcodeopt.post.cycles import Cycles
from gcodeopt.post.equipment import Equipment
from gcodeopt.post.head import Head
from gcodeopt.post.settings import Settings
from gcodeopt.post.vocabulary import Vocabulary
from gcodeopt.post.writer import Writer
from gcodeopt.verify.across_events import running_lines

_PLAIN_MOTION = (Role.RAPID, Role.LINE, Role.ARC_CW, Role.ARC_CCW)
# G31 raises no alarm when it touches nothing. G38.2 does, so it is never weakened to G31.
_OTHER_PROBE = {"G31": "G38.2", "G38.3": "G31"}
_NAMED = {"G33": "threading", "G33.1": "rigid tapping"}


def translate(program: Program, target: Machine) -> Writer:
    if program.foreign and "rotary" not in program.foreign:
        raise InputError(
            "this is not a program for a mill, a beam or a pen",
            file=program.source.name,
            cause=program.foreign,
            remedy="post it again from its own CAM program",
        )
    return _Translation(program, target).run()


class _Translation:
    def __init__(self, program: Program, target: Machine) -> None:
        self.program, self.style = program, target.dialect.write
        self.out = Writer(target.dialect)
        self.head = Head(program, target, Vocabulary(target.dialect), self.out)
        self.equipment, self.settings = Equipment(self.head), Settings(self.head)
        self.cycles = Cycles(self.equipment)
        self._last_plain_motion, self._probe, self._ended = Role.RAPID, "", False
        self._punches = target.dialect.axis_words_punch or program.machine.dialect.axis_words_punch

    def run(self) -> Writer:
        count = running_lines(self.program)
        if not self.program.words.line.size:
            raise InputError(
                "there is no program here",
                file=self.program.source.name,
                remedy="give a file that holds G-code",
            )
        self._open(Block(self.program, 0, 0))
        done = 0
        for first, stop in plain_runs(self.equipment, count):
            self._lines(done, first)
            write_run(self.head, first, stop)
            done = stop
        self._lines(done, count)
        block = Block(self.program, count - 1, 0)
        self.out.begin(block.line)
        if not self._ended:
            self.equipment.end(block, "M30" if self.style.percent == "required" else "M2")
        if self.program.words.first_word[count] < len(self.program.words.line):
            self.out.note("the lines after the end never run, and are left out")
        if self.style.percent == "required":
            self.out.verbatim("%")
        return self.out

    def _lines(self, first: int, stop: int) -> None:
        if first and self.head.motion in _PLAIN_MOTION:  # As a run in bulk left it.
            self._last_plain_motion = self.head.motion
        for block in read_blocks(self.program, first, stop):
            self.out.begin(block.line, block.take_number("N"), bool(block.flags & lexer.BLOCK_DELETE))
            self._line(block)

    def _open(self, block: Block) -> None:
        words, style, out = self.program.words, self.style, self.out
        number = words.value[0] if words.letter[0] == ord("O") - 65 else np.nan
        if style.percent == "required":
            out.verbatim("%")
        if style.program_digits:
            if not 1 <= number <= style.largest_program_number:
                number = style.program_number
                out.note(
                    f"the program is numbered O{number}: check that the control has no other of that number"
                )
            out.verbatim(f"O{int(number):0{style.program_digits}d}")
        elif number >= 0:
            out.comment(f"Program O{number:.0f}")
        for line in style.header:
            out.verbatim(line)
        self.settings.safe_start(block)
        made_for, runs_on = self.program.machine.process, self.head.target.process
        if made_for != runs_on and "auto" not in (made_for, runs_on):
            out.note(
                f"the program is for a {made_for} and the target is a {runs_on}: only the dialect changes"
            )
        codes = self.program.codes
        if (
            style.home == "reference"
            and len(codes.of(Role.TOOL_CHANGE)) > 1
            and not len(codes.of(Role.LENGTH_OFFSET))
        ):
            out.note("the program changes tools and has no G43, so no tool length applies")

    def _line(self, block: Block) -> None:
        if block.flags & ~lexer.COMMENT and self._special_line(block):
            return
        comments = write_active_comments(block, self.out)
        written = len(self.out.lines)
        if "O" in block.words and block.line == self.program.words.line[0]:
            block.take("O")
        if any(role not in _PLAIN_MOTION for role, _ in block.codes) or "T" in block.words:
            self._whole_block(block)
        elif block.codes or block.words:
            self.equipment.speed(block)
            self._motion(block)
        if block.codes or block.words:
            raise self._leftover(block)
        for text in comments:
            self.out.comment(text, beside=len(self.out.lines) == written + 1 and len(comments) == 1)

    def _special_line(self, block: Block) -> bool:
        """Deal with what is not plain words, and say whether that was the whole line."""
        if block.flags & lexer.BLOCK_DELETE and not self.style.block_delete:
            raise block.refusal(
                "block delete cannot be kept",
                "the target would run this line whatever the switch says",
                "remove the line, or its slash",
            )
        if block.flags & (lexer.UNREAD | lexer.EXPRESSION | lexer.REPEATED_LETTER):
            if not (block.codes and block.codes[0][0] in (Role.STOP, Role.MESSAGE)) or "#" in line_text(
                block
            ):
                raise self._unread(block)
            self._text_line(block)
            return True
        return False

    def _text_line(self, block: Block) -> None:
        self.out.message(free_text(block))
        if block.codes[0][0] == Role.STOP:
            self.equipment.stop(block, block.codes[0][1])

    def _unread(self, block: Block) -> InputError:
        text = line_text(block)
        if block.has(Role.HOME):
            return self.settings.unsupported(block, "G28", "homing", "home the machine by hand")
        if "#" in text or "[" in text:
            return block.refusal(
                "a macro cannot be kept",
                "variables, expressions and flow control differ between controllers, and some have none",
                "post the program with plain numbers",
            )
        return block.refusal(
            "this line cannot be read",
            "it repeats a letter, or holds text that is neither words nor a comment",
            "correct the line, or put the text in a comment",
        )

    def _leftover(self, block: Block) -> InputError:
        if block.codes:
            role, code = block.codes[0]
            what = "a subprogram call" if role in (Role.CALL, Role.RETURN) else _NAMED.get(code, "")
            return self.settings.unsupported(block, code, what)
        letter = next(iter(block.words))
        return block.refusal(
            f"the {letter} word cannot be kept",
            "no code on this line takes it in a way that the target shares",
            "remove it, or post the program from CAM for the target",
        )

    def _whole_block(self, block: Block) -> None:
        if block.has(Role.MESSAGE):
            self._text_line(block)
            block.codes, block.words = [], {}
            return
        if block.has(Role.UNKNOWN, Role.LATHE, Role.CALL, Role.RETURN, Role.TRANSFORM_ON):
            block.codes.sort(key=lambda code: code[0] != Role.TRANSFORM_ON and code[0] < Role.CALL)
            raise self._leftover(block)
        self.settings.with_arguments(block)
        self.settings.units(block)
        dwell = self._take_dwell(block)
        self._refuse_arguments(block)
        self.equipment.tools(block)
        self.equipment.switches(block, moved=False)
        if dwell is not None:
            self.head.dwell(block, dwell)
        self.cycles.rigid |= bool(block.take_codes(Role.RIGID_TAP))
        if block.take_codes(Role.CANCEL_CYCLE):
            self._cancel()
        self.settings.modes(block)
        self.settings.offsets(block)
        if self.settings.machine_moves(block):
            self._take_motion_code(block)
        self._motion(block)
        self.equipment.switches(block, moved=True)
        for role, code in block.take_codes(Role.STOP, Role.END):
            if role == Role.STOP:
                self.equipment.stop(block, code)
            else:
                self.equipment.end(block, code)
                self._ended = not block.flags & lexer.BLOCK_DELETE

    def _refuse_arguments(self, block: Block) -> None:
        """Beside a code with arguments of its own, F, S and T may or may not set their modes."""
        own_words = range(*self.program.words.first_word[block.line : block.line + 2].tolist())
        for letter, mode in (("F", Mode.FEED), ("S", Mode.SPEED), ("T", Mode.NEXT_TOOL)):
            if letter in block.words and self.program.modes.source[mode].item(block.line) not in own_words:
                raise block.refusal(
                    f"the {letter} word cannot be kept",
                    "it may be an argument of another code on this line",
                    "put it on a line of its own",
                )

    def _cancel(self) -> None:
        self.cycles.rigid = False
        if self.head.codes.code(Role.DRILL):
            self.out.put(self.head.codes.code(Role.CANCEL_CYCLE))
            self.head.motion = Role.NONE

    def _take_dwell(self, block: Block) -> float | None:
        if not block.take_codes(Role.DWELL):
            return None
        times = [letter for letter in "PXU" if block.take(letter) is not None]
        if self.program.machine.dialect.write.speed_needs_code:
            block.take("S")
        if len(times) > 1 or any(letter in block.words for letter in "SYZ"):
            raise block.refusal(
                "this dwell shares its line",
                "controllers differ on whether X and S here are its time",
                "put the dwell on a line of its own",
            )
        return float(self.program.moves.amount[block.moves()[0]])

    def _take_motion_code(self, block: Block) -> bool:
        taken = block.take_codes(*MOTION_ROLES)
        if len(taken) > 1:
            raise block.refusal(
                "this line has two motion codes", "controllers differ on which one counts", "remove one"
            )
        for role, code in taken:
            if role in _PLAIN_MOTION:
                self._last_plain_motion, self.cycles.rigid = (
                    role,
                    self.cycles.rigid and self.head.motion < Role.DRILL,
                )
            elif role == Role.PROBE:
                self._probe = code
        return bool(taken)

    def _motion(self, block: Block) -> None:
        head = self.head
        restate = self._take_motion_code(block)
        motion = block.role(Mode.MOTION)
        rotary = self.settings.rotary(block) if block.words.keys() & "ABC" else []
        if not (self.program.modes.moving[block.line] or rotary):
            stated_feed = block.take("F") is not None and not head.target.dialect.rapid_uses_feed
            head.put(head.feed(block, restate=True) if stated_feed else "")
            return
        if self._punches:
            raise block.refusal(
                "a punch program cannot be posted for another dialect",
                "on a punch, a line with X or Y also hits",
                "make the program again with gcodeopt cam",
            )
        if motion in (Role.NONE, Role.CANCEL_CYCLE):
            motion = self._motion_after_cancel(block)
        if self.equipment.blanks:
            self.equipment.blank_beam(block, motion)
        head.after[:0] = rotary
        if motion <= Role.LINE:
            words = [head.axis_word(axis, value) for axis, value in block.take_axes().items()]
            head.move(block, motion, words, restate=restate)
        elif rotary and (motion > Role.PROBE or not block.moves()):
            raise block.refusal(
                "a rotary move cannot be kept here",
                "controllers differ on what it does in a cycle, an arc or a probing move",
                "turn the axis on a G0 line of its own",
            )
        elif motion == Role.PROBE:
            self._probe_move(block)
        elif motion <= Role.ARC_CCW:
            head.arc(block, motion, restate=restate)
        else:
            self.cycles.holes(block, motion)
            block.take("F")
            head.put()

    def _motion_after_cancel(self, block: Block) -> Role:
        if self._last_plain_motion != Role.RAPID:
            raise block.refusal(
                "this move has no motion code",
                "after G80, controllers differ on whether it is a rapid or a feed",
                "add G0 or G1",
            )
        return Role.RAPID

    def _probe_move(self, block: Block) -> None:
        head = self.head
        choices = (self._probe, _OTHER_PROBE.get(self._probe, ""))
        code = next((code for code in choices if head.codes.has(code, Role.PROBE)), "")
        if not code:
            raise self.settings.unsupported(block, self._probe, "probing", "set the height by hand")
        head.cancel_cycle()
        block.take("F")
        words = [head.axis_word(axis, value) for axis, value in block.take_axes().items()]
        head.put(code, *words, head.feed(block, restate=True))
        head.motion = Role.NONE
