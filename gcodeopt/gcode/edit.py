"""Changing single words of a line, and writing new words in the program's own manner."""

import re
from collections.abc import Collection, Mapping

from gcodeopt.gcode.words import LETTERS, Words

_WORD_ORDER = "NGXYZIJKRQPDFS"


def number_bytes(value: float, *, point: bool = True) -> bytes:
    """A number with no exponent and no spare zeros. Whole numbers keep their point unless told not to."""
    text = f"{round(value, 8) + 0.0:.8f}".rstrip("0")
    return (text if point else text.removesuffix(".")).encode()


def word_gap(words: Words) -> bytes:
    """What the program puts between words: a space, or nothing."""
    spans, lines = words.span[:2000], words.line[:2000]
    same_line = lines[1:] == lines[:-1]
    touching = (spans[1:, 0] == spans[:-1, 1]) & same_line
    return b"" if 2 * touching.sum() > same_line.sum() else b" "


def edited_line(
    words: Words, line: int, *, put: Mapping[str, bytes], drop: Collection[int] = (), gap: bytes = b" "
) -> bytes:
    """The line with the words in `drop` removed and those in `put` set, and every other byte kept.

    A word in `put` replaces the line's own word of that letter, except that a G word is always added.
    """
    data = words.source.data
    first, stop = words.first_word[line : line + 2].tolist()
    line_start, line_end = words.line_start[line : line + 2].tolist()
    spans, letters = words.span[first:stop].tolist(), words.letter[first:stop].tolist()
    if not spans:
        return data[line_start:line_end]
    kept: list[tuple[str, bytes, bytes]] = []  # Each word's letter, the bytes before it, and its own.
    waiting, after, loose = dict(put), spans[0][0], b""
    for word, ((start, end), index) in enumerate(zip(spans, letters, strict=True), first):
        letter, before = LETTERS[index], loose + data[after:start]
        after, loose = end, b""
        if word in drop:
            loose = before.rstrip()  # A comment between words survives.
        else:
            kept.append(
                (letter, before, data[start:end] if letter == "G" else waiting.pop(letter, data[start:end]))
            )
    for letter, text in waiting.items():
        earlier = _WORD_ORDER[: _WORD_ORDER.index(letter)] if letter in _WORD_ORDER else LETTERS
        place = max((at + 1 for at, (other, _, _) in enumerate(kept) if other in earlier), default=0)
        if place == 0 and kept:
            kept[0] = (kept[0][0], kept[0][1] or gap, kept[0][2])
        kept.insert(place, (letter, gap, text))
    body = b"".join(before + text for _, before, text in kept) + loose
    rest = data[after:line_end]
    return data[line_start : spans[0][0]] + (body.lstrip() + rest if body else re.sub(rb"^[ \t]+", b"", rest))
