"""New text for runs of lines. Everything else stays byte for byte."""

from collections.abc import Iterable
from dataclasses import dataclass

from gcodeopt.gcode.words import Words


@dataclass(frozen=True, slots=True)
class Patch:
    lines: range
    text: bytes


def patched(words: Words, patches: Iterable[Patch]) -> bytes:
    pieces, line = [], 0
    for patch in patches:
        pieces += [words.lines_bytes(line, patch.lines.start), patch.text]
        line = patch.lines.stop
    return b"".join([*pieces, words.lines_bytes(line, words.line_count)])
