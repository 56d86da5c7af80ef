"""What the readers of a controller's own settings share."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gcodeopt.errors import InputError
from gcodeopt.files import decode, read_bytes

LARGEST_SETTINGS_BYTES = 2**20
_NUMBER = re.compile(
    r"([-+]?(?:\d{1,20}(?:[.,]\d{0,30})?|\.\d{1,30})(?:e[-+]?\d{1,3})?)(?![\w.,])", re.I | re.A
)
_LARGEST = 1e9
_SMALLEST = 1e-6


@dataclass(frozen=True, slots=True)
class Setting:
    name: str
    text: str
    file: str
    line: int

    def number(self) -> float:
        found = _NUMBER.match(self.text)
        value = float(found[1].replace(",", ".")) if found else _LARGEST + 1
        if abs(value) > _LARGEST:
            raise self.error("it is not a number, or is beyond any machine")
        return value

    def positive(self) -> float:
        if self.number() < _SMALLEST:
            raise self.error("it must be above 0")
        return self.number()

    def error(self, cause: str) -> InputError:
        return InputError(
            f"cannot use {self.name}",
            file=self.file,
            line=self.line,
            source=f"{self.name} = {self.text}",
            cause=cause,
            remedy="correct it, or copy the controller's settings again",
        )


@dataclass(frozen=True, slots=True)
class Imported:
    table: dict[str, Any]
    """The keys of a profile."""
    notes: list[str]


def settings_lines(data: bytes, file: str) -> list[str]:
    if len(data) > LARGEST_SETTINGS_BYTES:
        raise InputError(
            "this file is too large to be a controller's settings",
            file=file,
            cause=f"the limit is {LARGEST_SETTINGS_BYTES >> 20} MB",
            remedy="give the output of GRBL's $$, or a LinuxCNC INI file",
        )
    return re.split(r"\r\n|\r|\n", decode(data))


def read_included(path: Path, asked_by: Setting) -> bytes:
    try:
        usable = path.is_file() and path.stat().st_size <= LARGEST_SETTINGS_BYTES
    except (OSError, ValueError):
        usable = False
    if not usable:
        raise asked_by.error("the file is missing, or too large; it must lie where the line says")
    return read_bytes(path)


def tidy(value: float) -> float:
    return float(f"{value:.7g}")
