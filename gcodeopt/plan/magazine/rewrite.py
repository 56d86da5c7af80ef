"""A program changed to suit a plan: new tool numbers, staging calls, and stops for swaps."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from gcodeopt.gcode import lexer
from gcodeopt.gcode.modes import FLOOD_BIT, MIST_BIT, Mode
from gcodeopt.gcode.program import Program
from gcodeopt.gcode.words import LETTERS
from gcodeopt.machine.dialect import Role
from gcodeopt.plan.magazine.calls import COMMENT, find_changes, first_branch, hidden_tool_use, offset_words
from gcodeopt.plan.magazine.jobs import Changer, Run, Swap

HEADER = "(GCODEOPT MAGAZINE)"
# Not the T6 of 6061-T6, and not a size.
_TOOL_IN_COMMENT = re.compile(
    rb"(?i)(?<!\d-)(?<!\d{4} )\b(?:T|H|tool\s{0,3}[-#]?\s{0,3})(\d{1,8})\b(?![.,/]\d|\s*(?:mm|in\b|inch|\"))"
)


class _Edit(NamedTuple):
    start: int
    end: int
    text: bytes


def rewritten(
    program: Program, run: Run, changer: Changer, *, renumber: bool, stage: bool, all_tools: Collection[int]
) -> bytes:
    """`all_tools` are the whole plan's, whose offset rows move with them."""
    rewriter = _Rewriter(program, run, changer, renumber)
    rewriter.refuse_if_unsafe(stage)
    edits = [*rewriter.header(), *(rewriter.staging() if stage else ()), *rewriter.stops()]
    if renumber:
        edits += [*rewriter.tool_words(), *rewriter.offset_rows(all_tools), *rewriter.comments()]
    data, pieces, done = program.source.data, [], 0
    for edit in sorted(edits, key=lambda edit: (edit.start, edit.end)):
        pieces += [data[done : edit.start], edit.text]
        done = edit.end
    return b"".join([*pieces, data[done:]])


class _Rewriter:
    def __init__(self, program: Program, run: Run, changer: Changer, renumber: bool) -> None:
        self.program, self.words, self.run, self.changer = program, program.words, run, changer
        self.renumber = renumber
        self.changes = find_changes(program)
        self.numbers = list(run.pockets) if renumber else self.changes.tool.tolist()
        self.swaps: dict[int, list[Swap]] = defaultdict(list)
        for swap in run.swaps:
            self.swaps[swap.call].append(swap)
        # Whoever runs the program again must first undo its swaps.
        self.swaps[0] += run.restores
        self.stop_calls = sorted(call for call, swaps in self.swaps.items() if swaps)
        # A tool that is staged before its stop would be fetched before it is there.
        self.unstaged = {
            word
            for call in self.stop_calls
            for word in self.changes.t_words[call]
            if self.words.line[word] < self.changes.line[call]
        }
        if run.restores:
            t_words = self.words.of("T")
            later = t_words[self.words.line[t_words] > self.changes.line[-1]]
            self.unstaged |= set(later[self.words.value[later] > 0].tolist())
        self.pockets_of: dict[int, list[int]] = defaultdict(list)
        for tool, pocket in (*zip(self.changes.tool.tolist(), run.pockets, strict=True), *self._held()):
            if pocket not in self.pockets_of[tool]:
                self.pockets_of[tool].append(pocket)

    def refuse_if_unsafe(self, stage: bool) -> None:
        words = self.words
        if (marked := words.source.data.find(HEADER.encode())) >= 0:
            cause = "its header and its stops describe an earlier plan"
            raise words.error(
                words.line_at(marked), "this is already rewritten", cause=cause, remedy="use the original"
            )
        if found := hidden_tool_use(self.program):
            remedy = "leave the program as it is, and use the set-up sheet or the tool table"
            raise words.error(
                found[0], "the tool calls cannot be changed safely", cause=found[1], remedy=remedy
            )
        copies = any(len(self.pockets_of[tool]) > 1 for tool in self.run.job.tools)
        if (stage or self.stop_calls or copies) and (line := first_branch(self.program)) is not None:
            raise words.error(
                line,
                "staging, stops and duplicates need a program that runs straight through",
                cause="from here the tool changes may not run in the order that they are written",
                remedy="post the program without subprograms, jumps or skipped tool changes",
            )

    def header(self) -> Iterator[_Edit]:
        words = self.words
        opening = words.flagged(lexer.PERCENT) | (words.has("O") & ~words.flagged(lexer.UNREAD))
        first_code = int(
            np.argmax((words.letters != 0) & ~opening | words.flagged(lexer.UNREAD | lexer.EXPRESSION))
        )
        line = max(np.flatnonzero(opening[:first_code]).tolist(), default=-1) + 1
        loads = [f"({self._load(tool, pocket)})" for tool, pocket in self._held()]
        moved = ["(T, H AND D ARE NOW POCKET NUMBERS - MOVE EACH OFFSET WITH ITS TOOL)"] * self.renumber
        yield self._before(line, [HEADER, *moved, *loads])

    def staging(self) -> Iterator[_Edit]:
        changes, first_move = self.changes, self.program.moves.first_of_line
        t_lines = self.words.line[self.program.modes.setters[Mode.NEXT_TOOL]]
        for call in range(1, len(changes.line)):
            last, asked = changes.line[call - 1], changes.asked_line[call]
            asked_first = t_lines[np.searchsorted(t_lines, last, side="right") :][:1].tolist() == [asked]
            gains = first_move[asked] > first_move[last + 1] and self.numbers[call] != self.numbers[call - 1]
            if asked_first and gains and call not in self.stop_calls:
                yield self._before(last + 1, [f"T{self.numbers[call]}"])

    def stops(self) -> Iterator[_Edit]:
        modes, code = self.program.modes, self.program.machine.dialect.code
        for call in self.stop_calls:
            line = int(self.changes.line[call])
            turning = line > 0 and modes.at(Mode.SPINDLE, line - 1) != Role.SPINDLE_OFF
            coolant = int(modes.at(Mode.COOLANT, line - 1)) if line else 0
            lines = [code(Role.SPINDLE_OFF)] * bool(turning) + [code(Role.COOLANT_OFF)] * bool(coolant)
            lines += [*(f"(MSG, {text})" for text in self._messages(call)), code(Role.STOP)]
            lines += [
                code(role) for role, bit in ((Role.MIST, MIST_BIT), (Role.FLOOD, FLOOD_BIT)) if coolant & bit
            ]
            if self.changes.t_words[call][-1] in self.unstaged:
                lines.append(f"T{self.numbers[call]}")
            yield self._before(line, lines)
        for word in self.unstaged:
            start, end = self.words.span[word].tolist()
            yield _Edit(start, end, b"")

    def tool_words(self) -> Iterator[_Edit]:
        calls = zip(self.changes.t_words, self.numbers, strict=True)
        number_of = {word: number for asked, number in calls for word in asked}
        for word in self.words.of("T").tolist():
            tool = int(self.words.value[word])
            # A T word that no change follows stages a tool for the next run.
            pockets = [number_of[word]] if word in number_of else self.pockets_of.get(tool)
            if tool and not pockets:
                cause = "it is staged, but no program changes to it, so it has no pocket"
                remedy = "delete the word, or plan this program together with the one that uses the tool"
                raise self.words.error(
                    self.words.line[word], f"T{tool} has no new number", cause=cause, remedy=remedy
                )
            if pockets and word not in self.unstaged:
                yield self._renumbered(word, pockets[0])

    def offset_rows(self, all_tools: Collection[int]) -> Iterator[_Edit]:
        words, found = self.words, offset_words(self.program)
        calls = np.searchsorted(self.changes.line, words.line[found], side="right") - 1
        for word, call in zip(found.tolist(), calls.tolist(), strict=True):
            row = words.value[word]
            if call >= 0 and row == self.changes.tool[call]:
                yield self._renumbered(word, self.numbers[call])
            elif len(self.pockets_of.get(row, ())) == 1 and not self.run.swaps:
                yield self._renumbered(word, self.pockets_of[row][0])
            elif row in all_tools or row in self.run.loading:
                raise words.error(
                    words.line[word],
                    f"{LETTERS[words.letter[word]]}{row:g} cannot be renumbered",
                    cause="it is not the loaded tool's number, and the new plan needs that offset row",
                    remedy="give it the tool's own number, or a row above the number of pockets",
                )

    def comments(self) -> Iterator[_Edit]:
        """People and programs both read tool sizes from comments, so those follow the new numbers."""
        words = self.words
        for line in np.flatnonzero(words.flagged(lexer.COMMENT) & ~words.flagged(lexer.UNREAD)).tolist():
            for comment in COMMENT.finditer(words.source.data, *words.line_start[line : line + 2].tolist()):
                for found in _TOOL_IN_COMMENT.finditer(words.source.data, *comment.span()):
                    if pockets := self.pockets_of.get(int(found[1])):
                        yield _Edit(*found.span(1), b"%d" % pockets[0])

    def _messages(self, call: int) -> Iterator[str]:
        if call == 0:
            yield "SKIP ANY OF THESE THAT IS ALREADY DONE"
        yield from dict.fromkeys(f"TAKE OUT {self._name(swap.out)}" for swap in self.swaps[call])
        for pocket, tool in {swap.pocket: swap.into for swap in self.swaps[call]}.items():
            yield self._load(tool, pocket)
            if self.renumber:
                yield f"SET OFFSET ROW {pocket} FOR IT"

    def _held(self) -> list[tuple[int, int]]:
        return [(tool, pocket) for pocket, tool in sorted(self.run.loading.items())]

    def _name(self, tool: int) -> str:
        return f"OLD T{tool}" if self.renumber else f"T{tool}"

    def _load(self, tool: int, pocket: int) -> str:
        return f"LOAD {self._name(tool)}" + f" IN POCKET {pocket}" * (self.changer.kind != "random")

    def _before(self, line: int, lines: list[str]) -> _Edit:
        at = int(self.words.line_start[line])
        return _Edit(at, at, b"".join(text.encode() + self.words.newline for text in lines))

    def _renumbered(self, word: int, number: int) -> _Edit:
        """Keeps the word's case, spacing, leading zero and point."""

        def digits(old: re.Match[bytes]) -> bytes:
            return (b"%d" % number).zfill(len(old[0]) if old[0].startswith(b"0") else 0)

        start, end = self.words.span[word].tolist()
        return _Edit(start, end, re.sub(rb"\d+", digits, self.words.word_bytes(word), count=1))
