"""A program's lines and words, as arrays that point into its bytes."""

import re
from dataclasses import dataclass, field

import numpy as np

from gcodeopt.errors import InputError, printable
from gcodeopt.files import decode
from gcodeopt.gcode import lexer
from gcodeopt.gcode.source import Source

MOST_LINES = 10_000_000
LONGEST_LINE_BYTES = 1_000_000
LARGEST_NUMBER = 1e9
LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ$"


def letter_bits(letters: str) -> int:
    return sum(1 << LETTERS.index(letter) for letter in set(letters))


@dataclass(frozen=True, slots=True, kw_only=True)
class Words:
    source: Source
    # One entry a line; `line_start` and `first_word` have one more.
    line_start: np.ndarray
    first_word: np.ndarray
    flags: np.ndarray
    letters: np.ndarray
    comment_hash: np.ndarray
    # One entry a word.
    line: np.ndarray
    letter: np.ndarray
    value: np.ndarray
    span: np.ndarray
    has_point: np.ndarray
    _by_letter: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def line_count(self) -> int:
        return len(self.flags)

    @property
    def newline(self) -> bytes:
        """The line end that added lines get: the file's first."""
        found = re.search(rb"\r\n|\r|\n", self.source.data)
        return found[0] if found else b"\n"

    def of(self, letter: str) -> np.ndarray:
        """The indices of the words with this letter."""
        if letter not in self._by_letter:
            self._by_letter[letter] = np.flatnonzero(self.letter == LETTERS.index(letter))
        return self._by_letter[letter]

    def has(self, letters: str) -> np.ndarray:
        """For each line, whether it has any of these letters."""
        return self.letters & letter_bits(letters) != 0

    def flagged(self, flags: int) -> np.ndarray:
        return self.flags & flags != 0

    def column(self, letter: str, values: np.ndarray | None = None) -> np.ndarray:
        """For each line, the value of its word with this letter, or NaN."""
        found = self.of(letter)
        column = np.full(self.line_count, np.nan)
        column[self.line[found]] = (self.value if values is None else values)[found]
        return column

    def on_line(self, line: int) -> dict[str, int]:
        """The index of each word of a line by its letter; of several G or M words, the last."""
        first, last = self.first_word[line : line + 2].tolist()
        return {LETTERS[letter]: word for word, letter in enumerate(self.letter[first:last].tolist(), first)}

    def lettered(self, line: int, letters: str) -> list[int]:
        return [word for letter, word in self.on_line(line).items() if letter in letters]

    def value_on(self, line: int, letter: str, default: float = 0.0) -> float:
        word = self.on_line(line).get(letter)
        return default if word is None else float(self.value[word])

    def word_bytes(self, word: int) -> bytes:
        start, end = self.span[word].tolist()
        return self.source.data[start:end]

    def lines_bytes(self, first: int, stop: int) -> bytes:
        return self.source.data[self.line_start[first] : self.line_start[stop]]

    def line_text(self, line: int) -> str:
        """A line as it is quoted in messages."""
        return printable(decode(self.lines_bytes(line, line + 1).replace(b"\0", b"")))

    def line_at(self, offset: int) -> int:
        return int(np.searchsorted(self.line_start, offset, side="right")) - 1

    def error(self, line: int, message: str, *, cause: str, remedy: str) -> InputError:
        quoted = self.line_text(line)
        return InputError(
            message, file=self.source.name, line=line + 1, source=quoted, cause=cause, remedy=remedy
        )


def read_words(source: Source, *, semicolon_ends_block: bool = False) -> Words:
    data = np.frombuffer(source.data, np.uint8)
    line_ends = source.data.count(b"\n"), source.data.count(b"\r")
    if max(line_ends) > MOST_LINES:
        raise InputError(
            "this program is too long",
            file=source.name,
            cause=f"the limit is {MOST_LINES:,} lines",
            remedy="post it in several files",
        )
    line_start = np.empty(sum(line_ends) + 2, np.int64)
    lines, most_words = lexer.split_lines(data, line_start)
    line_start = line_start[: lines + 1]
    _refuse_long_lines(source, line_start)
    first_word = np.empty(lines + 1, np.int32)
    flags, letters, comment_hash = (
        np.empty(lines, np.uint8),
        np.empty(lines, np.int32),
        np.empty(lines, np.int64),
    )
    letter, value = np.empty(most_words, np.uint8), np.empty(most_words)
    span, has_point = np.empty((most_words, 2), np.int32), np.empty(most_words, np.bool_)
    count = lexer.split_words(
        data, line_start, semicolon_ends_block,
        first_word, flags, letters, comment_hash, letter, value, span, has_point,
    )  # fmt: skip
    words = Words(
        source=source,
        line_start=line_start,
        first_word=first_word,
        flags=flags,
        letters=letters,
        comment_hash=comment_hash,
        line=np.repeat(np.arange(lines, dtype=np.int32), np.diff(first_word)),
        letter=letter[:count],
        value=value[:count],
        span=span[:count],
        has_point=has_point[:count],
    )
    _refuse_huge_numbers(words)
    return words


def _refuse_long_lines(source: Source, line_start: np.ndarray) -> None:
    for line in np.flatnonzero(np.diff(line_start) > LONGEST_LINE_BYTES)[:1].tolist():
        raise InputError(
            "this line is too long",
            file=source.name,
            line=line + 1,
            cause=f"the limit is {LONGEST_LINE_BYTES:,} bytes",
            remedy="check that the file is G-code, with one block on each line",
        )


def _refuse_huge_numbers(words: Words) -> None:
    huge = np.flatnonzero(np.abs(words.value) > LARGEST_NUMBER)
    # Digits in free text, such as a date in a message, are not numbers of the program.
    huge = huge[words.flags[words.line[huge]] & lexer.UNREAD == 0]
    for word in huge[:1].tolist():
        raise words.error(
            int(words.line[word]),
            "this number is too large",
            cause=f"no word may pass {LARGEST_NUMBER:,.0f}",
            remedy="look for a missing decimal point or two numbers run together",
        )
