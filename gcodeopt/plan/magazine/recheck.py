"""The check of a rewrite: it reads the new text afresh, and loads a magazine as that text says to."""

import re

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import tracer
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program, read_program
from gcodeopt.gcode.words import LETTERS
from gcodeopt.machine.dialect import Role

_INSTRUCTION = re.compile(rb"\((MSG, )?(LOAD|TAKE OUT) (OLD )?T(\d+)(?: IN POCKET (\d+))?\)")
_ADDED_BY_STOPS = (Role.STOP, Role.SPINDLE_OFF, Role.COOLANT_OFF, Role.MIST, Role.FLOOD)
_TOOL_MODES = (Mode.TOOL, Mode.NEXT_TOOL, Mode.RADIUS_OFFSET)


def check_rewrite(old: Program, data: bytes, *, renumbered: bool) -> None:
    """Raise unless `data` makes the same moves in the same states, with the same tools and their offsets."""
    new = read_program(data, old.machine, name=old.source.name, strict=False)
    _check_words(old, new)
    _check_moves(old, new)
    _check_tools(old, new, renumbered)


def _require(holds: object, old: Program, line: int, cause: str) -> None:
    if not holds:
        raise InputError(
            "the rewritten program failed its check, so nothing is written",
            file=old.source.name,
            line=int(line) + 1,
            source=old.words.line_text(line),
            cause=cause,
            remedy="restate the spindle, H and D after every tool change, or use the set-up sheet alone",
        )


def _require_equal(
    before: np.ndarray, after: np.ndarray, old: Program, lines: np.ndarray, cause: str
) -> None:
    _require(len(before) == len(after), old, 0, cause)
    differs = np.flatnonzero((before != after) & ~(np.isnan(before) & np.isnan(after)))
    for at in differs[:1]:
        _require(False, old, lines[at], cause)


def _check_words(old: Program, new: Program) -> None:
    def fixed_words(program: Program) -> tuple[np.ndarray, np.ndarray]:
        words = program.words
        kept = (words.letter != LETTERS.index("T")) & ~np.isin(program.codes.role, _ADDED_BY_STOPS)
        numbered = np.isin(words.letter, [LETTERS.index("H"), LETTERS.index("D")])
        return (np.where(numbered, 0, words.value) + 1j * words.letter)[kept], words.line[kept]

    before, lines = fixed_words(old)
    _require_equal(before, fixed_words(new)[0], old, lines, "a word other than T, H or D differs")
    _require(len(new.codes.of(Role.STOP)) >= len(old.codes.of(Role.STOP)), old, 0, "a stop is missing")


def _check_moves(old: Program, new: Program) -> None:
    lines = old.moves.line
    _require_equal(old.moves.kind, new.moves.kind, old, lines, "the moves differ")
    for axis in range(3):
        _require_equal(
            old.moves.end_mm[:, axis], new.moves.end_mm[:, axis], old, lines, "a move ends elsewhere"
        )
    for mode in Mode:
        if mode not in _TOOL_MODES:
            # A stop halts the spindle, as the change after it does, so only cuts must agree on that.
            chosen = old.moves.kind != tracer.RAPID if mode == Mode.SPINDLE else slice(None)
            before, after = (program.modes.at(mode, program.moves.line[chosen]) for program in (old, new))
            _require_equal(
                before, after, old, lines[chosen], f"this move's {mode.name.lower()} state differs"
            )


def _check_tools(old: Program, new: Program, renumbered: bool) -> None:
    changes = [program.modes.setters[Mode.TOOL] for program in (old, new)]
    rows = [np.union1d(program.words.of("H"), program.words.of("D")) for program in (old, new)]
    _require(len(changes[0]) == len(changes[1]), old, 0, "the number of tool changes differs")
    pairs = zip(np.concatenate([changes[0], rows[0]]), np.concatenate([changes[1], rows[1]]), strict=True)
    operator = _Operator(new)
    for before, after in sorted(pairs, key=lambda pair: new.words.line[pair[1]]):
        line, new_line = old.words.line[before], new.words.line[after]
        wanted, number = old.modes.meaning[before], new.modes.meaning[after]
        _require(operator.catch_up(new_line), old, line, "a swap has no stop between it and its tool change")
        if old.words.letter[before] in (LETTERS.index("H"), LETTERS.index("D")) and not _is_size(old, before):
            held = operator.tool_in.get(number, number) if renumbered else number
            stayed = renumbered and wanted in operator.loaded and number not in operator.tool_in
            _require(held == wanted and not stayed, old, line, "this offset is another tool's")
        elif _is_size(old, before) or wanted == 0:
            _require(number == wanted, old, line, "this number must not change")
        elif renumbered:
            _require(
                operator.tool_in.get(number) == wanted, old, line, "this change would fetch another tool"
            )
        else:
            _require(
                number == wanted and wanted in operator.loaded, old, line, "this tool would not be loaded"
            )
    _check_inherited_offsets(old, new)


def _is_size(program: Program, word: int) -> bool:
    """After G41.1 and G42.1, D is a diameter."""
    words = program.words
    line_words = slice(*words.first_word[words.line[word] : words.line[word] + 2])
    dynamic = (program.codes.role[line_words] == Role.COMP_ON) & (words.value[line_words] % 1 != 0)
    return bool(words.letter[word] == LETTERS.index("D") and dynamic.any())


def _check_inherited_offsets(old: Program, new: Program) -> None:
    """A cut whose H or D, stated earlier, was its own tool's must still have its own tool's."""
    for letter in "HD":
        own = []
        for program in (old, new):
            words, lines = program.words, program.moves.line
            stated = np.searchsorted(words.line[words.of(letter)], lines, side="right")
            rows = np.concatenate([[np.nan], words.value[words.of(letter)]])[stated]
            own.append(rows == program.modes.at(Mode.TOOL, lines))
        matters = old.moves.kind != tracer.RAPID
        if letter == "D":
            matters &= old.modes.at(Mode.COMP, old.moves.line) >= Role.COMP_ON
        sized = any(_is_size(old, word) for word in old.words.of(letter)[:50])
        for move in np.flatnonzero(matters & own[0] & ~own[1] & (not sized))[:1]:
            _require(False, old, old.moves.line[move], f"this cut inherits another pocket's {letter}")


class _Operator:
    """Follows the header's loading and the stops' messages, line by line."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.tool_in: dict[float, int] = {}
        self.loaded: set[int] = set()
        self.waiting = list(_INSTRUCTION.finditer(program.source.data))[::-1]
        self.stop_lines = program.words.line[program.codes.of(Role.STOP)]

    def catch_up(self, line: int) -> bool:
        """Do all that is said before this line. False if the machine would not have stopped for it."""
        words = self.program.words
        while self.waiting and (said := words.line_at(self.waiting[-1].start())) < line:
            at_stop, verb, _, tool, pocket = self.waiting.pop().groups()
            if at_stop and not ((said < self.stop_lines) & (self.stop_lines < line)).any():
                return False
            if verb == b"LOAD":
                self.loaded.add(int(tool))
                self.tool_in[int(pocket or 0)] = int(tool)
            else:
                self.loaded.discard(int(tool))
        return True
