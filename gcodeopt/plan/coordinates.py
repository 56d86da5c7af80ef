"""Axis words for positions, written the way that the program writes them."""

import numpy as np

from gcodeopt.gcode.edit import number_bytes
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.machine.dialect import Role


class Coordinates:
    def __init__(self, program: Program) -> None:
        self.program = program
        words = program.words
        lengths = np.concatenate([words.of(letter) for letter in "XYZ"])
        # A control that reads X10 as 0.010 reads X10. as 10: a file with no points must gain none.
        self.points = (
            bool(words.has_point[lengths].any()) or program.machine.dialect.bare_number == "increments"
        )
        self._written: dict[tuple[str, float], dict[float, int]] = {}

    def position(self, letter: str, value_mm: float, line: int) -> bytes:
        """An absolute word, with the program's own digits where it has that number anywhere."""
        unit_mm = self.program.unit_mm(line)
        if (letter, unit_mm) not in self._written:
            self._written[letter, unit_mm] = self._index(letter, line)
        word = self._written[letter, unit_mm].get(value_mm)
        return self.length(letter, value_mm, line) if word is None else self.program.words.word_bytes(word)

    def length(self, letter: str, value_mm: float, line: int) -> bytes:
        return letter.encode() + number_bytes(value_mm / self.program.unit_mm(line), point=self.points)

    def _index(self, letter: str, line: int) -> dict[float, int]:
        words, modes = self.program.words, self.program.modes
        found = words.of(letter)
        lines = words.line[found]
        found = found[modes.moving[lines] & (modes.at(Mode.UNITS, lines) == modes.at(Mode.UNITS, line))]
        found = found[modes.at(Mode.DISTANCE, words.line[found]) == Role.ABSOLUTE][::-1]
        return dict(zip(modes.meaning[found].tolist(), found.tolist(), strict=True))
