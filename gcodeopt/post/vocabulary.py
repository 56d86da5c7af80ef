"""The codes that a dialect has."""

from functools import cache

from gcodeopt.machine import load_dialect
from gcodeopt.machine.dialect import Dialect, Role
from gcodeopt.machine.style import spelt_out


@cache
def _common_codes() -> frozenset[tuple[str, Role]]:
    codes = load_dialect("generic").codes
    return frozenset((code, Role[role.upper()]) for role in codes for code in codes[role])


class Vocabulary:
    def __init__(self, dialect: Dialect) -> None:
        style = dialect.write
        self.dialect = dialect
        self._codes = {
            Role[role.upper()]: [f"{code[0]}{float(code[1:]):g}" for code in codes]
            for role, codes in dialect.codes.items()
        }
        self.roles = {code: role for role, codes in self._codes.items() for code in codes}
        self.unsupported = spelt_out(style.unsupported)
        self.advisory = spelt_out(style.advisory)
        self.listed = spelt_out(style.supported + style.also_supported) - self.unsupported
        # A dialect that gives a code a role of its own need not list it again.
        inherited = _common_codes() if style.supported else frozenset()
        known = {code for code, role in self.roles.items() - inherited if role != Role.UNKNOWN}
        self.supported = self.listed | (known - self.unsupported)
        self.optional = spelt_out(style.optional) - self.supported - self.unsupported
        self._accepted = self.supported | self.optional

    def has(self, code: str, role: Role) -> bool:
        """Whether the controller takes this code, and in this sense."""
        return code in self._accepted and self.roles.get(code) == role

    def code(self, role: Role) -> str:
        """The code to write for a role, or nothing where the controller has none."""
        for code in self._codes.get(role, ()):
            if code in self._accepted:
                return code
        return ""

    def shares(self, code: str, role: Role, source: "Vocabulary") -> bool:
        """Whether a code with arguments of its own means here what it meant in `source`."""
        same_family = self.dialect.write.family == source.dialect.write.family
        return self.has(code, role) and (same_family or code not in source.listed | source.optional)
