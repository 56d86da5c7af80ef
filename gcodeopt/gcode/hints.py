"""What CAM programs say in comments: tool diameters and the top of the stock."""

import re
from collections.abc import Iterator

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import lexer, tracer
from gcodeopt.gcode.modes import MM_PER_INCH, Mode
from gcodeopt.gcode.program import Program

NO_TOOL = -1
_HEADER_COMMENTS = 2000
_NEAR_CHANGE_LINES = 40
_LONGEST_COMMENT = 300
_NUMBER = r"[-+]?(?:\d{1,9}\.?\d*|\.\d+)"
_UNIT = r"""(?P<unit>mm|"|in(?:ch)?\b)"""
_SIZE = r"(?<![\d./])(?P<size>(?:\d[- ])?\d{1,2}/[1-9]\d?|\d{1,4}\.?\d*|\.\d+)\s*"
_SIZED = rf"{_SIZE}{_UNIT}?"
_CUTTER = r"(?:flat|ball|bull|end\s*mill|face\s*mill|drill|chamfer|spot|dia\b)"
# Where several forms fit a comment, the largest size is the cautious one.
_DIAMETER_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"\bT\d+\s+D\s*=\s*{_SIZED}",
        # With no length it is a placeholder, and with a taper the size is only the tip's.
        rf"TOOL/MILL\s*,\s*{_SIZED},[^,]*,(?![\s0.]*,)[^,]*,[\s0.]*\)",
        rf"TOOL/DRILL\s*,\s*{_SIZED}",
        rf"(?P<radius>tool[_ ]radius)\s*[=:]\s*{_SIZED}",
        rf"(?:tool[-_ ]?dia(?:meter|\.)?|(?:mill|bit|cutter) diameter|drill size)\s*[-=:]?\s*{_SIZED}",
        rf"^\W*T\d+\s*:\s*{_SIZED}\W*$",
        rf"^\W*T\d+\s+(?=\d*\.){_SIZED}\W*$",
        rf"^\W*T\d+\s*\|\s*{_SIZED}\s*{_CUTTER}",
        rf"\b(?:tool|T\d+)\b.*\bdia(?:meter|\.)?\s*[-=:]?\s*{_SIZED}",
        rf"\btool\b\W*+T?\d++(?![./\"]).*?{_SIZED}\s*dia\b",
        rf"^\W*T\d+\W+?{_SIZE}{_UNIT}",
        rf"^\W*tool\s*:\s*{_SIZE}{_UNIT}",
        rf"^\W*{_SIZE}{_UNIT}\s*(?:dia\b|(?:flat |ball )?end\s*mill|drill)",
    )
]
_STOCK_BLOCK = re.compile("STOCK/BLOCK" + rf"\s*,\s*({_NUMBER})" * 6, re.IGNORECASE)
_TOP_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"stockMax\s*:[^,]*,[^,]*,\s*(?P<size>{_NUMBER})\s*{_UNIT}?",
        rf"stock[-_ ](?:top|upper[-_ ]z)(?: z)?\s*[=:]?\s*Z?(?P<size>{_NUMBER})\s*{_UNIT}?",
        rf"^;maxz\s*=\s*(?P<size>{_NUMBER}){_UNIT}?",
    )
]
_TOOL_NUMBER = re.compile(r"""\b(?:T|tool\s*[#:-]?\s*)(\d{1,6})\b(?![./"]|\s*(?:mm|in\b))""", re.IGNORECASE)
_FED_BOTH_WAYS = re.compile(
    r"(?<![.\w'])(?:tap(?:s|ping)?\b|ream|boring|bore bar|probe|t-?slot|dovetail|keyhole"
    r"|woodruff|lollipop|undercut|back ?(?:spot|chamfer|bor))",
    re.IGNORECASE,
)
_ZERO_ON_TOP = re.compile(r"Z (?:zero|origin).*[=:]\s*Material Surface", re.IGNORECASE)


def tool_numbers(program: Program, lines: np.ndarray) -> np.ndarray:
    """The tool in use on each of these lines, or NO_TOOL."""
    return np.nan_to_num(program.modes.at(Mode.TOOL, lines), nan=NO_TOOL).astype(np.int64)


def stated_diameters_mm(program: Program) -> dict[int, float]:
    """Each tool's diameter as comments give it; the largest, where they disagree."""
    diameters: dict[int, float] = {}
    for text, cut_line in _comments(program):
        for found in filter(None, (form.search(text) for form in _DIAMETER_FORMS)):
            size_mm = _length_mm(found, program.unit_mm(cut_line)) * (
                2 if "radius" in found.groupdict() else 1
            )
            tool = _tool_of(program, text, cut_line)
            if size_mm > 0:
                diameters[tool] = max(size_mm, diameters.get(tool, 0.0))
    return diameters


def tools_that_need_their_feed(program: Program) -> set[int]:
    """Taps, reamers, boring bars, probes and undercutting tools, where comments name them."""
    return {
        _tool_of(program, text, cut_line)
        for text, cut_line in _comments(program)
        if _FED_BOTH_WAYS.search(text)
    }


def _tool_of(program: Program, comment: str, cut_line: int) -> int:
    named = _TOOL_NUMBER.search(comment)
    if named and len(program.modes.setters[Mode.TOOL]):
        return int(named[1])
    return int(tool_numbers(program, np.array([cut_line]))[0])


def stated_stock_top_mm(program: Program) -> float | None:
    tops = []
    for text, cut_line in _comments(program):
        if block := _STOCK_BLOCK.search(text):
            tops.append((float(block[3]) - float(block[6])) * program.unit_mm(cut_line))
        elif found := next(filter(None, (form.search(text) for form in _TOP_FORMS)), None):
            tops.append(_length_mm(found, program.unit_mm(cut_line)))
        elif _ZERO_ON_TOP.search(text):
            tops.append(0.0)
    return max(tops, default=None)


def tool_table_diameters(text: str, name: str) -> dict[int, float]:
    """The D of each T in a LinuxCNC tool table, in the table's own units."""
    diameters = {}
    for number, row in enumerate(text.splitlines(), 1):
        fields = dict(re.findall(rf"([A-Z])\s*({_NUMBER})", row.partition(";")[0].upper()))
        if row.partition(";")[0].strip() and "T" not in fields:
            raise InputError(
                "this is not a line of a tool table",
                file=name,
                line=number,
                source=row,
                cause="it names no tool",
                remedy="write each tool as in LinuxCNC: T7 P3 D6 ;6 mm end mill",
            )
        if float(fields.get("D", 0)) > 0:
            diameters[int(float(fields["T"]))] = float(fields["D"])
    return diameters


def _length_mm(found: re.Match[str], program_unit_mm: float) -> float:
    size, unit = found["size"], (found["unit"] or "").lower()
    if "/" in size:
        *whole, above, below = re.split(r"[- /]", size)
        return (sum(map(int, whole)) + int(above) / int(below)) * MM_PER_INCH
    return float(size) * (1.0 if unit == "mm" else MM_PER_INCH if unit else program_unit_mm)


def _comments(program: Program) -> Iterator[tuple[str, int]]:
    """The comments of the header and near tool changes, each with the line of the next cut."""
    words, moves = program.words, program.moves
    cut_lines = moves.line[(moves.kind != tracer.RAPID) & (moves.kind != tracer.DWELL)]
    commented = np.flatnonzero(words.flagged(lexer.COMMENT) | words.flagged(lexer.UNREAD))
    changes = np.append(words.line[program.modes.setters[Mode.TOOL]], np.iinfo(np.int32).max)
    next_change = changes[np.searchsorted(changes, commented - _NEAR_CHANGE_LINES)]
    wanted = (next_change <= commented + _NEAR_CHANGE_LINES) | (np.arange(len(commented)) < _HEADER_COMMENTS)
    lines = commented[wanted] if len(cut_lines) else commented[:0]
    next_cut = cut_lines[np.minimum(np.searchsorted(cut_lines, lines), len(cut_lines) - 1)]
    for line, cut_line in zip(lines.tolist(), next_cut.tolist(), strict=True):
        text = words.lines_bytes(line, line + 1)[:_LONGEST_COMMENT].decode("latin-1").strip()
        opening = re.search(r"[(;\[]", text)
        if opening:
            yield text[opening.start() :], cut_line
