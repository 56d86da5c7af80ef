"""LinuxCNC's tool table. Only T and P ever change: offsets, comments and encoding stay as they are."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import count

from gcodeopt.errors import InputError, printable
from gcodeopt.files import decode
from gcodeopt.gcode.source import Source, open_source
from gcodeopt.plan.magazine.jobs import Changer

_MOST_LINES = 20_000
_FIELDS = {letter: re.compile(rb"(?i)(?<![a-z])%s *(\d{1,9})(?![\d.])" % letter.encode()) for letter in "TP"}


@dataclass(frozen=True, slots=True)
class Entry:
    line: int
    pocket: int
    comment: str


@dataclass(frozen=True, slots=True)
class ToolTable:
    source: Source
    entries: Mapping[int, Entry]
    """By tool."""


def read_tool_table(data: bytes, name: str) -> ToolTable:
    source = open_source(data, name)
    lines = source.data.splitlines()
    if len(lines) > _MOST_LINES:
        raise InputError(
            f"this tool table has over {_MOST_LINES} lines", file=name, remedy="name the .tbl file"
        )
    entries: dict[int, Entry] = {}
    for line, text in enumerate(lines):
        fields, _, comment = text.partition(b";")
        if not fields.strip(b" \t\x1a\0"):
            continue
        tool, pocket = (_FIELDS[letter].findall(fields) for letter in "TP")
        if len(tool) != 1 or len(pocket) != 1 or int(tool[0]) in entries:
            raise InputError(
                "this is not a line of a LinuxCNC tool table",
                file=name,
                line=line + 1,
                source=decode(text),
                cause="each line needs one P, and one T that no other line has",
                remedy="write it as in T7 P3 Z41.2 D6 ;6 mm end mill",
            )
        entries[int(tool[0])] = Entry(line, int(pocket[0]), printable(decode(comment)))
    return ToolTable(source, entries)


def bare_table(tools: Collection[int]) -> ToolTable:
    lines = [";Pockets only. Give your table with --tool-table to keep its offsets.\n"]
    return read_tool_table("".join(lines + [f"T{tool} P0\n" for tool in sorted(tools)]).encode(), "")


def new_entries(
    table: ToolTable,
    loading: Mapping[int, int],
    changer: Changer,
    planned: Collection[int],
    *,
    renumber: bool,
) -> dict[int, tuple[int, int]]:
    """Each listed tool's new T and P. Tools outside the plan stay put where they can."""
    pocket_of = {tool: pocket for pocket, tool in sorted(loading.items(), reverse=True)}
    taken = {*loading, *changer.locked}
    taken |= {
        beside
        for pocket, tool in loading.items()
        if tool in changer.large
        for beside in changer.neighbours(pocket)
    }
    for tool, entry in table.entries.items():
        waits_its_turn = tool in planned and entry.pocket <= changer.slots
        if tool not in pocket_of and entry.pocket not in taken and not waits_its_turn:
            pocket_of[tool] = entry.pocket
            taken |= {entry.pocket} - {0}
    for tool in table.entries:
        if tool not in pocket_of:
            pocket_of[tool] = next(
                p for p in count(changer.slots + 1 if tool in planned else 1) if p not in taken
            )
            taken.add(pocket_of[tool])
    number_of = {tool: tool for tool in table.entries}
    if renumber:
        number_of |= {tool: pocket_of[tool] for tool in loading.values()}
        used = {*loading, *(tool for tool in table.entries if tool not in loading.values())}
        for tool in sorted(table.entries.keys() & loading.keys() - set(loading.values())):
            number_of[tool] = next(
                n for n in (pocket_of[tool], *range(1, len(used) + 2)) if n and n not in used
            )
            used.add(number_of[tool])
    return {tool: (number_of[tool], pocket_of[tool]) for tool in table.entries}


def written_table(table: ToolTable, entries: Mapping[int, tuple[int, int]]) -> bytes:
    lines = table.source.data.splitlines(keepends=True)
    for tool, numbers in entries.items():
        line = table.entries[tool].line
        for letter, number in zip("TP", numbers, strict=True):
            found = next(_FIELDS[letter].finditer(lines[line]))
            if int(found[1]) != number:
                lines[line] = lines[line][: found.start(1)] + b"%d" % number + lines[line][found.end(1) :]
    return table.source.encoded(b"".join(lines))
