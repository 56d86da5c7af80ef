"""What a LinuxCNC operator sees of a filter: its progress, and comments in the program, but never stderr."""

import re
from collections.abc import Sequence
from typing import Any

from gcodeopt.gcode.source import open_source

_MOST_MESSAGES = 3
_LONGEST_MESSAGE = 200  # LinuxCNC refuses lines over 255 characters.
# The mark of a tape must stay the first line that is not blank.
_TAPE_START = re.compile(rb"\s*%[^\r\n]*(?:\r\n|\r|\n)")


def report_messages(report: dict[str, Any]) -> list[str]:
    """What in an `optimize` report an operator should know before the run."""
    failed = [] if report["verified"] else ["the check of the rewrite failed. This is the original program"]
    return failed + [f"in the original file at {warning}" for warning in report["warnings"]]


def with_messages(data: bytes, messages: Sequence[str]) -> bytes:
    """The program, headed by comments that LinuxCNC shows: the first on loading, and each when it runs."""
    if not messages:
        return data
    source = open_source(data, "<program>")
    texts = [_comment_text(message) for message in messages[:_MOST_MESSAGES]]
    if len(messages) > _MOST_MESSAGES:
        texts.append(f"{len(messages) - _MOST_MESSAGES} more warnings: see gcodeopt check")
    lines = [f"(AXIS,notify,gcodeopt: {texts[0]})", *(f"(MSG, gcodeopt: {text})" for text in texts)]
    newline = "\r\n" if b"\r\n" in source.data[:4096] else "\n"
    tape = _TAPE_START.match(source.data)
    at = tape.end() if tape else 0
    return source.encoded(source.data[:at] + (newline.join(lines) + newline).encode() + source.data[at:])


def _comment_text(message: str) -> str:
    """Nothing that could end the comment or pass for code, and no comma, where AXIS cuts the text."""
    return " ".join(re.sub(r"[^\w :.'/=+-]", " ", message, flags=re.ASCII).split())[:_LONGEST_MESSAGE]
