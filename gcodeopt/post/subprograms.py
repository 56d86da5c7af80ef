"""Plain subprograms, written out where they are called: M98, M97, and LinuxCNC's sub, call and repeat."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import lexer
from gcodeopt.gcode.codes import read_codes
from gcodeopt.gcode.edit import edited_line
from gcodeopt.gcode.source import Source
from gcodeopt.gcode.words import Words
from gcodeopt.machine.dialect import Dialect, Role

DEEPEST_NESTING = 16
MOST_EXPANDED_LINES = 2_000_000
MOST_EXPANDED_BYTES = 128 * 2**20
_O_WORD = re.compile(
    rb"\s*(?:n\d+\s*)?o\s*(\d{1,9}|<[^>]{1,200}>)\s*(sub|endsub|call|repeat|endrepeat)\s*"
    rb"(?:\[\s*(\d{1,9})\.?0*\s*\])?\s*(?:[(;].*)?\s*",
    re.I,
)


@dataclass(frozen=True, slots=True)
class _Step:
    """What a line does to the flow, and what is left of it without that."""

    action: str
    name: str = ""
    count: int = 1
    rest: bytes = b""


@dataclass(frozen=True, slots=True)
class _Body:
    data: bytes
    origin: np.ndarray


def written_out(words: Words, dialect: Dialect) -> tuple[Source, np.ndarray] | None:
    """The program with no calls, and the line that each of its lines came from. None if it has no calls."""
    expansion = _Expansion(words, dialect)
    if not any(step.action in ("call", "local", "repeat", "sub") for step in expansion.steps.values()):
        return None
    body = expansion.body(0, "end", ())
    return replace(words.source, data=body.data), body.origin


class _Expansion:
    def __init__(self, words: Words, dialect: Dialect) -> None:
        self.words = words
        self.steps: dict[int, _Step] = {}
        self.starts: dict[str, int] = {}
        self._bodies: dict[tuple[int, str], _Body] = {}
        self._held_bytes = 0
        codes = read_codes(words, dialect)
        for line in np.flatnonzero(words.has("O") | words.flagged(lexer.UNREAD)).tolist():
            self._read_o_word(line)
        for word in codes.of(Role.CALL, Role.RETURN, Role.END).tolist():
            self._read_code(word, Role(codes.role[word]))
        self._lines = np.array(sorted(self.steps), np.int64)

    def _read_o_word(self, line: int) -> None:
        words = self.words
        if found := _O_WORD.fullmatch(words.lines_bytes(line, line + 1)[:1000]):
            name, action = found[1].decode("latin-1").lower().lstrip("0"), found[2].decode().lower()
            if (found[3] is not None) == (action == "repeat"):
                self.steps[line] = _Step(action, name, int(found[3] or 1))
                if action == "sub":
                    self.starts.setdefault(name, line + 1)
        elif not words.flags[line] & (lexer.UNREAD | lexer.EXPRESSION) and line != words.line[0]:
            name = f"{words.value_on(line, 'O'):.0f}".lstrip("0")
            self.steps[line] = _Step("program", name)
            self.starts.setdefault(name, line + 1)

    def _read_code(self, word: int, role: Role) -> None:
        words = self.words
        line = int(words.line[word])
        if words.flags[line] & (lexer.UNREAD | lexer.EXPRESSION | lexer.BLOCK_DELETE):
            return  # The translation refuses a call like this.
        given = words.on_line(line)
        if role == Role.END:
            self.steps[line] = _Step("end", rest=words.lines_bytes(line, line + 1))
        elif role == Role.RETURN and "P" not in given:
            self.steps[line] = _Step("return", rest=edited_line(words, line, put={}, drop=[word]))
        elif role == Role.CALL and "P" in given and words.letter[word] == ord("M") - 65:
            number, count = int(words.value[given["P"]]), int(words.value_on(line, "L", 1))
            if (
                number > 9999
                and str(number) not in self.starts
                and words.value[word] != 97
                and "L" not in given
            ):
                count, number = divmod(number, 10_000)  # Fanuc's P31000 runs O1000 three times.
            rest = edited_line(words, line, put={}, drop=[word, given["P"], given.get("L", word)])
            self.steps[line] = _Step("local" if words.value[word] == 97 else "call", str(number), count, rest)

    def body(self, first: int, closer: str, callers: tuple[int, ...]) -> _Body:
        """The lines that run from `first` to the step that closes them."""
        if (first, closer) not in self._bodies:
            self._bodies[first, closer] = self._walk(first, closer, callers)
        return self._bodies[first, closer]

    def _walk(self, at: int, closer: str, callers: tuple[int, ...]) -> _Body:
        parts: list[tuple[_Body, int]] = []
        lines = size = 0
        while True:
            line = self._next_step(at)
            step = self.steps.get(line, _Step("end" if closer == "end" else "missing"))
            added = [(self._copy(at, line), 1)]
            if step.rest.strip():
                added.append((_Body(step.rest.rstrip() + b"\n", np.array([line], np.int32)), 1))
            at = line + 1
            if step.action in ("call", "local", "repeat"):
                added.append((self._called(line, step, callers), max(step.count, 0)))
            if step.action in ("sub", "repeat"):
                at = self._closing(line, step) + 1
            parts += added
            lines += sum(max(len(body.origin), 1) * count for body, count in added)
            size += sum(len(body.data) * count for body, count in added)
            self._refuse_if_large(
                callers[-1] if line == self.words.line_count and callers else line, lines, size
            )
            if step.action in ("end", closer) or (step.action, closer) == ("endsub", "return"):
                break
            if step.action not in ("call", "local", "repeat", "sub"):
                raise self._misplaced(line, callers)
        self._held_bytes += size
        origin = np.concatenate([np.tile(body.origin, count) for body, count in parts])
        return _Body(b"".join(body.data * count for body, count in parts), origin)

    def _next_step(self, at: int) -> int:
        place = np.searchsorted(self._lines, at)
        return int(self._lines[place]) if place < len(self._lines) else self.words.line_count

    def _copy(self, first: int, stop: int) -> _Body:
        data = self.words.lines_bytes(first, stop) if first < stop else b""
        ended = data if data.endswith(b"\n") or not data else data + b"\n"
        return _Body(ended, np.arange(first, stop, dtype=np.int32))

    def _closing(self, line: int, step: _Step) -> int:
        at = self._next_step(line + 1)
        while at in self.steps:
            if (self.steps[at].action, self.steps[at].name) == ("end" + step.action, step.name):
                return at
            at = self._next_step(at + 1)
        raise self._error(line, "this block is never closed", f"it has no end{step.action}", "add one")

    def _called(self, line: int, step: _Step, callers: tuple[int, ...]) -> _Body:
        if line in callers or len(callers) >= DEEPEST_NESTING:
            raise self._error(
                line,
                "subprograms nest too deeply",
                f"one calls itself, or they pass the limit of {DEEPEST_NESTING} levels",
                "look for a missing M99",
            )
        if step.action == "repeat":
            return self.body(line + 1, "endrepeat", (*callers, line))
        start = self.starts.get(step.name)
        if step.action == "local":
            numbered = self.words.of("N")
            labels = self.words.line[numbered[self.words.value[numbered] == int(step.name)]]
            if len(labels) > 1:
                raise self._error(
                    line, "this call is ambiguous", f"several lines are N{step.name}", "renumber one"
                )
            start = int(labels[0]) if len(labels) else None
        if start is None:
            raise self._error(
                line,
                "this subprogram is not in the file",
                f"nothing here is numbered {step.name}",
                "paste the subprogram after the program's end",
            )
        return self.body(start, "return", (*callers, line))

    def _refuse_if_large(self, line: int, lines: int, size: int) -> None:
        if (
            lines > MOST_EXPANDED_LINES
            or size > MOST_EXPANDED_BYTES
            or self._held_bytes > 4 * MOST_EXPANDED_BYTES
        ):
            raise self._error(
                min(line, self.words.line_count - 1),
                "the subprograms are too long to write out",
                f"the limit is {MOST_EXPANDED_LINES:,} lines and {MOST_EXPANDED_BYTES >> 20} MB",
                "check the repeat counts, or post the job in several files",
            )

    def _misplaced(self, line: int, callers: tuple[int, ...]) -> InputError:
        if callers:
            return self._error(
                callers[-1], "this subprogram never returns", "it has no M99 or endsub", "add one"
            )
        return self._error(
            line, "the program has no end", "it loops, or runs on into a subprogram", "end it with M30"
        )

    def _error(self, line: int, message: str, cause: str, remedy: str) -> InputError:
        return self.words.error(line, message, cause=cause, remedy=remedy)
