"""What the public functions return."""

from dataclasses import dataclass
from typing import Any

SCHEMA = 1


@dataclass(frozen=True, slots=True)
class Result:
    """A program and its report. `report` is the dictionary that `--json` writes."""

    text: str
    report: dict[str, Any]
    data: bytes
    """The program in the encoding that its source came in, ready to be written to a file."""
