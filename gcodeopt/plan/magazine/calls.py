"""A program's tool calls, and whatever in it makes them unsafe to change."""

import re
from dataclasses import dataclass

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import lexer, tracer
from gcodeopt.gcode.barriers import Barrier, latest
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.gcode.words import Words
from gcodeopt.machine.dialect import Role
from gcodeopt.plan.magazine.jobs import Call
from gcodeopt.timing.cycle import time_moves

COMMENT = re.compile(rb"\([^)\r\n]*\)?|;[^\r\n]*")
_TOOL_BY_MACRO = re.compile(rb"(?i)(?<![a-z_<])[THD]\s*[#\[]|#\s*[#\[]|#\s*<[^>]*(?:tool|pocket)")
_TOOL_IN_TEXT = re.compile(rb"(?i)(?<![a-z_<])[THD]\s*[-+.\d]")
_PARAMETER = re.compile(rb"#\s*(\d{1,9})")
# Offsets, tool life, the tool in the spindle and the last T, H and D, on Fanuc, Haas and LinuxCNC.
_TOOL_PARAMETERS = (
    range(2000, 3000), (3026, 3027), range(3201, 3601), range(5400, 5420), range(5501, 6001),
    range(8550, 8553), range(10001, 14000), range(50001, 53000),
    (4107, 4111, 4120, 4307, 4311, 4320, 4507, 4511, 4520),
)  # fmt: skip
_JUMP = re.compile(rb"(?i)goto|while|repeat|\bif\b|if\s*\[|call|\bsub\b")
_NAMED_ROUTINE = re.compile(rb"(?i)o\s*(<[^>\n]*>|\d+|\[[^\]\n]*\])\s*(sub|call)\b")
_WORK_OFFSET_L_WORDS = (2, 20)


@dataclass(frozen=True, slots=True)
class Changes:
    """One entry for each change to a known tool. T0, which empties the spindle, is none."""

    line: np.ndarray
    tool: np.ndarray
    t_words: list[list[int]]
    """The T words that ask for it: posts stage a tool early, and often name it again with the change."""
    asked_line: np.ndarray
    """The line of the first of those."""


def find_changes(program: Program) -> Changes:
    if "lathe" in program.foreign:
        raise InputError("this program has no magazine", file=program.source.name, cause=program.foreign)
    modes = program.modes
    setters = modes.setters[Mode.TOOL]
    tools = modes.meaning[setters]
    known = (tools >= 1) & (tools == np.floor(tools))
    words, asks = program.words, modes.setters[Mode.NEXT_TOOL]
    lines = words.line[setters]
    stops = np.searchsorted(words.line[asks], lines, side="right")
    new_tool = np.diff(words.value[asks], prepend=np.nan) != 0
    starts = np.maximum(latest(new_tool)[stops[known] - 1], np.append(0, stops)[:-1][known])
    spans = zip(np.minimum(starts, stops[known] - 1).tolist(), stops[known].tolist(), strict=True)
    t_words = [asks[start:stop].tolist() for start, stop in spans]
    asked_lines = words.line[np.array([asked[0] for asked in t_words], dtype=np.int64)]
    return Changes(lines[known], tools[known].astype(np.int64), t_words, asked_lines)


def read_calls(program: Program) -> tuple[Call, ...]:
    changes, words, moves = find_changes(program), program.words, program.moves
    if not len(changes.line):
        return ()
    clock_s = np.concatenate([[0.0], np.cumsum(time_moves(program).accel_s)])[moves.first_of_line]
    hidden_s = clock_s[changes.line] - clock_s[changes.asked_line]
    stageable_s = np.diff(clock_s[changes.line], prepend=0.0)
    last_t_word = program.modes.setters[Mode.NEXT_TOOL][-1]
    if words.value[last_t_word] == changes.tool[0] and words.line[last_t_word] > changes.line[-1]:
        hidden_s[0] += clock_s[-1] - clock_s[words.line[last_t_word]]  # staged for the next run
    stageable_s[0] = hidden_s[0]
    homing = program.codes.has(Role.HOME, Role.MACHINE_COORDINATES)
    z_moves = np.zeros_like(homing)
    z_moves[moves.line[(moves.kind != tracer.RAPID) | (moves.start_mm[:, 2] != moves.end_mm[:, 2])]] = True
    left_work = latest(homing & (words.has("Z") | ~words.has("XY")))
    parked = (left_work >= latest((z_moves | words.has("Z")) & ~homing))[np.maximum(changes.line - 1, 0)]
    columns = (changes.tool, hidden_s, stageable_s, parked)
    return tuple(Call(*call) for call in zip(*(column.tolist() for column in columns), strict=True))


def hidden_tool_use(program: Program) -> tuple[int, str] | None:
    """The first line that may name a tool where we cannot change it, and how it does."""
    words, codes, modes = program.words, program.codes, program.modes
    found = [*_macro_uses(words), *_outside_calls(program)]
    setters = modes.setters[Mode.TOOL]
    tools = modes.meaning[setters]
    unclear = words.line[setters[~((tools >= 0) & (tools == np.floor(tools)))]]
    found += [(line, "the text does not say which tool this loads") for line in unclear.tolist()]
    arguments = codes.has(
        Role.UNKNOWN, Role.CALL, Role.SET_OFFSETS, Role.SET_ORIGIN, Role.MESSAGE, Role.SERVO
    )
    m_words = words.of("M")
    by_number = (
        codes.has(Role.SET_OFFSETS) & words.has("P") & ~np.isin(words.column("L"), _WORK_OFFSET_L_WORDS)
    )
    by_number[words.line[m_words[words.value[m_words] == 61]]] = True
    for lines, why in (
        (arguments & words.has("THD"), "a macro or an unknown code here takes a T, H or D word"),
        (words.flagged(lexer.REPEATED_LETTER) & words.has("THD"), "a letter comes twice in this line"),
        (by_number, "this line names a tool or its offsets by number"),
    ):
        found += [(line, why) for line in np.flatnonzero(lines)[:1].tolist()]
    return min(found, default=None)


def first_branch(program: Program) -> int | None:
    """The first line that may make the tool changes run in another order than the text's."""
    words, codes = program.words, program.codes
    branches = codes.has(Role.CALL, Role.RETURN)
    branches |= words.flagged(lexer.BLOCK_DELETE) & (words.has("THD") | codes.has(Role.TOOL_CHANGE))
    branches |= codes.has(Role.END) & (
        np.arange(words.line_count) < find_changes(program).line.max(initial=0)
    )
    for line in np.flatnonzero(program.barriers.kind >= Barrier.UNKNOWN).tolist():
        if words.flags[line] & lexer.UNREAD and _JUMP.search(_code_text(words, line)):
            branches[line] = True
    return int(branches.argmax()) if branches.any() else None


def offset_words(program: Program) -> np.ndarray:
    """The H and D words that name a row of the offset table. After G41.1 and G42.1, D is a size."""
    words = program.words
    comps = program.codes.of(Role.COMP_ON)
    sized = np.isin(words.line[words.of("D")], words.line[comps[words.value[comps] % 1 != 0]])
    found = np.union1d(words.of("H"), words.of("D")[~sized])
    return found[words.value[found] > 0]


def _code_text(words: Words, line: int) -> bytes:
    # After a semicolon that ends a block there may be another block, so only brackets are comments here.
    text = words.lines_bytes(line, line + 1)
    return re.sub(rb"\([^)]*\)", b" ", text) if words.flags[line] & lexer.UNREAD else COMMENT.sub(b" ", text)


def _macro_uses(words: Words) -> list[tuple[int, str]]:
    for line in np.flatnonzero(words.flagged(lexer.EXPRESSION | lexer.UNREAD)).tolist():
        text = _code_text(words, line)
        numbers = [int(number) for number in _PARAMETER.findall(text)]
        if _TOOL_BY_MACRO.search(text) or any(n in block for n in numbers for block in _TOOL_PARAMETERS):
            return [(line, "a macro here names a tool or its offsets")]
        if words.flags[line] & lexer.UNREAD and _TOOL_IN_TEXT.search(text):
            return [(line, "this line names a tool, and is not plain G-code")]
    return []


def _outside_calls(program: Program) -> list[tuple[int, str]]:
    words, why = program.words, "the routine called here is in another file, and may name tools"
    here = set(words.value[words.of("O")].tolist())
    calls = program.codes.of(Role.CALL, Role.TRANSFORM_ON)
    calls = calls[np.isin(np.floor(words.value[calls]), (65, 66, 98, 198))]
    lines = [line for line in words.line[calls].tolist() if words.value_on(line, "P", -1) not in here]
    named = list(_NAMED_ROUTINE.finditer(words.source.data))
    defined = {found[1].lower() for found in named if found[2].lower() == b"sub"}
    lines += [words.line_at(found.start()) for found in named if found[1].lower() not in defined]
    return [(line, why) for line in lines]
