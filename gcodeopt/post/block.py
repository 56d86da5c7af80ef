"""One line of the source, from which each part of the translation takes the words that it has dealt with."""

import math
from collections.abc import Iterator

from gcodeopt.errors import InputError
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.gcode.words import LETTERS
from gcodeopt.machine.dialect import Role

_ROLES = tuple(Role)
_LINES_AT_ONCE = 4096


class Block:
    __slots__ = ("codes", "flags", "line", "program", "words")

    def __init__(self, program: Program, line: int, flags: int) -> None:
        self.program, self.line, self.flags = program, line, flags
        self.codes: list[tuple[Role, str]] = []
        self.words: dict[str, tuple[float, float]] = {}
        """Each letter's number as written, and what it means in mm, mm/min or seconds."""

    def take(self, letter: str) -> float | None:
        """What the word means."""
        word = self.words.pop(letter, None)
        return None if word is None else word[1]

    def take_number(self, letter: str) -> float | None:
        """The word's number as written."""
        word = self.words.pop(letter, None)
        return None if word is None else word[0]

    def take_axes(self) -> dict[str, float]:
        return {axis: self.words.pop(axis)[1] for axis in "XYZ" if axis in self.words}

    def take_codes(self, *roles: Role) -> list[tuple[Role, str]]:
        taken = [code for code in self.codes if code[0] in roles]
        if taken:
            self.codes = [code for code in self.codes if code[0] not in roles]
        return taken

    def has(self, *roles: Role) -> bool:
        return any(role in roles for role, _ in self.codes)

    def mode(self, mode: Mode) -> float:
        """The source's mode once this line has run."""
        modes = self.program.modes
        return modes.meaning.item(modes.source[mode].item(self.line))

    def role(self, mode: Mode) -> Role:
        value = self.mode(mode)
        return Role.NONE if math.isnan(value) else _ROLES[int(value)]

    def moves(self) -> range:
        first = self.program.moves.first_of_line
        return range(first.item(self.line), first.item(self.line + 1))

    def refusal(self, message: str, cause: str, remedy: str) -> InputError:
        return self.program.words.error(self.line, message, cause=cause, remedy=remedy)


def read_blocks(program: Program, start: int, end: int) -> Iterator[Block]:
    words = program.words
    for first in range(start, end, _LINES_AT_ONCE):
        stop = min(first + _LINES_AT_ONCE, end)
        blocks = [Block(program, *line) for line in enumerate(words.flags[first:stop].tolist(), first)]
        some = slice(words.first_word[first], words.first_word[stop])
        columns = (words.line, words.letter, words.value, program.modes.meaning, program.codes.role)
        for line, letter, value, meaning, role in zip(*(c[some].tolist() for c in columns), strict=True):
            if role:
                blocks[line - first].codes.append((_ROLES[role], f"{LETTERS[letter]}{value:g}"))
            else:
                blocks[line - first].words[LETTERS[letter]] = (value, meaning)
        yield from blocks
