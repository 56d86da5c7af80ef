"""The role of each G and M code of a program, looked up in its dialect."""

from dataclasses import dataclass

import numpy as np

from gcodeopt.gcode.words import Words
from gcodeopt.machine.dialect import Dialect, Role

MOTION_ROLES = tuple(role for role in Role if Role.RAPID <= role <= Role.BACK_BORE)
_TENTHS = 10_000


def is_cycle(motion: np.ndarray) -> np.ndarray:
    return (motion >= Role.DRILL) & (motion <= Role.BACK_BORE)


@dataclass(frozen=True, slots=True)
class Codes:
    words: Words
    role: np.ndarray
    """One entry a word; NONE for those that are not G or M."""
    _motion: np.ndarray
    _other: np.ndarray

    def of(self, *roles: Role) -> np.ndarray:
        """The indices of the words with any of these roles, in order."""
        wanted = np.zeros(len(Role), np.bool_)
        wanted[list(roles)] = True
        # Nearly every code of a long program is G0 to G3, so those are searched only when asked for.
        other = self._other[wanted[self.role[self._other]]]
        if not wanted[Role.RAPID : Role.ARC_CCW + 1].any():
            return other
        return np.sort(np.concatenate([other, self._motion[wanted[self.role[self._motion]]]]), kind="stable")

    def has(self, *roles: Role) -> np.ndarray:
        """For each line, whether it has a code with any of these roles."""
        found = np.zeros(self.words.line_count, np.bool_)
        found[self.words.line[self.of(*roles)]] = True
        return found


def read_codes(words: Words, dialect: Dialect) -> Codes:
    role = np.zeros(len(words.letter), np.uint8)
    for letter in "GM":
        table = np.full(_TENTHS + 1, Role.UNKNOWN, np.uint8)
        for name, codes in dialect.codes.items():
            for code in codes:
                if code[0] == letter:
                    table[round(float(code[1:]) * 10)] = Role[name.upper()]
        found = words.of(letter)
        tenths = words.value[found] * 10
        listed = (tenths >= 0) & (tenths < _TENTHS) & (np.abs(tenths - np.rint(tenths)) < 1e-6)
        role[found] = table[np.where(listed, np.rint(tenths), _TENTHS).astype(np.int64)]
    coded = np.flatnonzero(role)
    plain_motion = role[coded] <= Role.ARC_CCW
    return Codes(words, role, coded[plain_motion], coded[~plain_motion])
