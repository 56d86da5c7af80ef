"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_QUOTE = 160


class InputError(ValueError):
    """Input that cannot be used: where it is, why, and what to do about it."""

    def __init__(
        self,
        message: str,
        *,
        file: str = "",
        line: int | None = None,
        source: str = "",
        cause: str = "",
        remedy: str = "",
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.source = source
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        rows = [f"{place or 'gcodeopt'}: error: {self.message}"]
        if self.source:
            rows.append(f"    {printable(self.source)}")
        if self.cause:
            rows.append(f"  cause:  {self.cause}")
        if self.remedy:
            rows.append(f"  remedy: {self.remedy}")
        return "\n".join(rows)


def printable(source: str) -> str:
    """A quoted line of a user's file, short and free of terminal control codes."""
    text = "".join(char if char.isprintable() else "?" for char in source.strip().replace("\t", " "))
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A remedy for a misspelt name."""
    names = sorted(known)
    close = get_close_matches(typed.lower(), names, n=1, cutoff=0.5)
    return f"did you mean '{close[0]}'?" if close else f"use one of: {', '.join(names)}"
