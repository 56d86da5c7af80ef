"""The target's text: its numbers, comments, line numbers and frame."""

import re
import textwrap
import unicodedata

from gcodeopt.machine.dialect import Dialect

ACTIVE_COMMENT = re.compile(
    r"\s*(?:(msg|debug|print|abort|log\w*|py\w*|axis|preview)\s*,|(probe(?:open|close)|logclose|o\s*=))", re.I
)
_CODE_DIGIT = re.compile(r"^([GM])(\d)(?!\d)")


class Writer:
    def __init__(self, dialect: Dialect) -> None:
        self.style = dialect.write
        self.lines: list[str] = []
        self.origin: list[int] = []
        """For each line written, the source line that it came from."""
        self.notes: dict[str, int] = {}
        """What the operator should know, each with the first source line that it concerns."""
        self.keeps_point = self.style.decimal_point or dialect.bare_number == "increments"
        self._unwanted = re.compile(f"[^A-Za-z0-9 {re.escape(self.style.comment_punctuation)}]|[()]")
        self._source_line, self._skippable, self._numbered = 0, False, 0
        self._label: float | None = None

    def begin(self, source_line: int, label: float | None = None, skippable: bool = False) -> None:
        self._source_line, self._label, self._skippable = source_line, label, skippable

    def note(self, message: str) -> None:
        self.notes.setdefault(message, self._source_line)

    def real(self, value: float, decimals: int) -> str:
        """A length or a feed."""
        scale = 10**decimals
        text = f"{round(value * scale) / scale:.{decimals}f}".rstrip("0")
        return text if self.keeps_point else text.rstrip(".")

    def plain(self, letter: str, value: float) -> str:
        """A word that counts or names something, and has a point only where it needs one."""
        if letter in self.style.whole_numbers:
            return f"{letter}{round(value)}"
        return letter + f"{value + 0.0:.6f}".rstrip("0").rstrip(".")

    def dwell(self, seconds: float, unit: str) -> str:
        if unit == "milliseconds":
            return f"P{round(seconds * 1000)}"
        text = f"P{seconds:.4f}".rstrip("0")
        return text if unit == "seconds-with-point" or self.keeps_point else text.rstrip(".")

    def put(self, *words: str) -> None:
        """One block; several where the controller takes one code a line."""
        style = self.style
        kept = [word for word in words if word]
        if style.code_digits == 2:
            kept = [_CODE_DIGIT.sub(r"\g<1>0\2", word) for word in kept]
        while style.codes_per_line == "one" and len(kept) > 1 and kept[1][0] in "GM":
            self._put_block([kept.pop(0)])
        if kept:
            self._put_block(kept)

    def _put_block(self, words: list[str]) -> None:
        style = self.style
        if style.line_numbers == "renumber":
            self._numbered += style.line_number_step
            if self._numbered > style.largest_line_number:
                self._numbered = style.line_number_step
            words.insert(0, f"N{self._numbered}")
        elif self._label is not None:
            if style.line_numbers == "keep" and 0 <= self._label <= style.largest_line_number:
                words.insert(0, f"N{int(self._label)}")
            self._label = None
        text = style.word_gap.join(words)
        if len(text) >= style.longest_line:
            text = "".join(words)
        self.verbatim("/" + text if self._skippable else text)

    def verbatim(self, text: str) -> None:
        self.lines.append(text)
        self.origin.append(self._source_line)

    def clean(self, text: str) -> str:
        """Text that can neither end its comment nor act."""
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = self._unwanted.sub(" ", text.replace("(", "[").replace(")", "]"))
        text = " ".join(text.split())
        return text.upper() if self.style.capitals else text

    def comment(self, text: str, *, beside: bool = False) -> None:
        """On lines of its own, or `beside` the last block if it fits there."""
        text = self.clean(text)
        if not text or self.style.comments == "none":
            return
        if beside and len(self.lines[-1]) + len(text) + 5 <= self.style.longest_line:
            self.lines[-1] += " " + self._as_comment(text)
            return
        for part in textwrap.wrap(text, self.style.longest_line - 4):
            self.verbatim(self._as_comment(part))

    def _as_comment(self, text: str) -> str:
        text = f"- {text}" if ACTIVE_COMMENT.match(text) else text
        return f"; {text}" if self.style.comments == "semicolon" else f"({text})"

    def message(self, text: str) -> None:
        """Shown to the operator where the controller can, and a comment elsewhere."""
        template = self.style.message
        if not template:
            self.comment(text)
            return
        for part in textwrap.wrap(self.clean(text), max(self.style.longest_line - len(template), 20)):
            self.verbatim(template.replace("{text}", part))

    def text(self) -> str:
        end = "\r\n" if self.style.line_end == "crlf" else "\n"
        return end.join(self.lines) + end
