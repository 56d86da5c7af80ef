"""What a program does that its list of moves does not show."""

from dataclasses import dataclass

import numpy as np

from gcodeopt.gcode import lexer
from gcodeopt.gcode.program import Program
from gcodeopt.machine.dialect import Role

_PLACES = (Role.HOME, Role.MACHINE_COORDINATES, Role.SET_ORIGIN, Role.SET_OFFSETS)
_OUTPUTS = (Role.OUTPUT, Role.SERVO)


@dataclass(frozen=True, slots=True)
class Event:
    line: int
    role: Role
    values: dict[str, float]


def running_lines(program: Program) -> int:
    """How many lines run: those up to the first end code or the closing %."""
    words = program.words
    ends = program.codes.has(Role.END) & ~words.flagged(lexer.BLOCK_DELETE)
    ends |= (
        words.flagged(lexer.PERCENT)
        & (words.first_word[:-1] > 0)
        & (words.flagged(lexer.PERCENT).cumsum() > 1)
    )
    return int(ends.argmax()) + 1 if ends.any() else words.line_count


def events(program: Program, line_count: int) -> list[Event]:
    """Moves to machine positions, changes of offset and outputs, in order."""
    words, found = program.words, []
    for word in program.codes.of(*_PLACES, *_OUTPUTS).tolist():
        line, role = int(words.line[word]), Role(program.codes.role[word])
        given = words.on_line(line)
        letters = "PQES" if role in _OUTPUTS else "XYZABC" + "LP" * (role == Role.SET_OFFSETS)
        if role in _OUTPUTS and program.modes.moving[line]:
            letters = "PQE"
        values = {key: float(program.modes.meaning[given[key]]) for key in letters if key in given}
        if role == Role.HOME:  # The point that it passes through is among the moves.
            values = dict.fromkeys(values or "XYZ", 0.0)
        if line < line_count and (values or role != Role.MACHINE_COORDINATES):
            found.append(Event(line, role, values | {"code": float(words.value[word])}))
    return sorted(found, key=lambda event: (event.line, event.role not in _OUTPUTS))


def rotary_words(program: Program, line_count: int) -> np.ndarray:
    """The indices of the A, B and C words, by line and then by letter."""
    words = program.words
    found = np.flatnonzero((words.letter < 3) & (words.line < line_count))
    found = found[(words.flags[words.line[found]] & (lexer.UNREAD | lexer.EXPRESSION)) == 0]
    return found[np.lexsort((words.letter[found], words.line[found]))]
