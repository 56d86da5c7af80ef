"""One fault of a program."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, slots=True, kw_only=True)
class Finding:
    file: str
    line: int
    """Counted from 1. Where a fault repeats, this is the first line that has it."""
    severity: str
    message: str
    rule: str
    remedy: str = ""
    count: int = 1

    @property
    def text(self) -> str:
        more = self.count - 1
        return self.message + (f" (and on {more:,} more line{'s' * (more > 1)})" if more else "")

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.severity}: {self.text}"

    def as_json(self) -> dict[str, Any]:
        keys = ("file", "line", "severity", "message", "rule", "remedy", "count")
        return {key: getattr(self, key) for key in keys} | {"message": self.text}


@dataclass(frozen=True, slots=True)
class Fault:
    """What a rule yields: the lines, counted from 0, and a message about the first. No lines, no fault."""

    rule: str
    severity: str
    lines: np.ndarray
    message: str
    remedy: str

    def finding(self, file: str) -> Finding:
        return Finding(
            file=file,
            line=int(self.lines[0]) + 1,
            severity=self.severity,
            message=self.message,
            rule=self.rule,
            remedy=self.remedy,
            count=1 + int(np.count_nonzero(np.diff(self.lines))),
        )
