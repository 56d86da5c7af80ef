"""The [FILTER] section of a LinuxCNC INI file."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from gcodeopt.errors import InputError
from gcodeopt.hooks.install import edit_host_file, read_host_file, template

PLASMA_FILTER = "qtplasmac_gcode"
_LONGEST_LINE = 254
_SECTION = re.compile(r"(?ms)^[ \t]*\[FILTER\][^\n]*\n?(.*?)(?=^[ \t]*\[|\Z)")
_OURS = re.compile(r"gcodeopt'? filter\b")


def filter_section(command: Sequence[str], *, plasma: bool) -> str:
    return template("linuxcnc.ini").replace(
        "gcodeopt filter", _call(command, PLASMA_FILTER if plasma else None)
    )


def install_filter(path: Path, command: Sequence[str]) -> str:
    """QtPlasmaC's filter is kept, to run after ours. Any other filter keeps its extension to itself."""
    text = read_host_file(path).rstrip("\n") + "\n"
    if not _SECTION.search(text):
        _refuse_a_second_section(path, text)
        text += "\n[FILTER]\n"
    found = _SECTION.search(text)
    assert found
    body, notes = found[1], []
    for wanted in template("linuxcnc.ini").partition("[FILTER]\n")[2].splitlines():
        key = wanted.partition(" =")[0]
        had = re.search(rf"(?m)^[ \t]*{key}[ \t]*=(.*)", body)
        if key == "PROGRAM_EXTENSION":
            body = body if re.search(rf"(?m)^[ \t]*{key}.*\.nc\b", body) else f"{wanted}\n{body}"
        elif not had:
            body = f"{body.rstrip()}\n{key} = {_call(command, None)}\n{body[len(body.rstrip()) + 1 :]}"
        elif _OURS.search(had[1]) or PLASMA_FILTER in had[1]:
            body = f"{body[: had.start(1)]} {_call(command, _later_filter(had[1], path))}{body[had.end(1) :]}"
        else:
            notes.append(f"; .{key} keeps its own filter, {had[1].strip()}")
    done = edit_host_file(path, text[: found.start(1)] + body + text[found.end(1) :])
    return f"{done}{''.join(notes)}; restart LinuxCNC"


def _call(command: Sequence[str], then: str | None) -> str:
    call = shlex.join([*command, *(["--then", then] if then else [])])
    if len(f"ngc = {call}".encode(errors="replace")) > _LONGEST_LINE or not call.isprintable():
        raise InputError(
            "this command does not fit on a line of an INI file",
            source=call,
            remedy=f"keep it to {_LONGEST_LINE} printable characters, or call it from a script",
        )
    return call


def _later_filter(value: str, path: Path) -> str | None:
    if not _OURS.search(value):
        return value.strip()
    try:
        words = shlex.split(value)
        return words[words.index("--then") + 1] if "--then" in words else None
    except (ValueError, IndexError) as error:
        raise InputError(
            "cannot read this filter", file=str(path), source=value, remedy="correct it"
        ) from error


def _refuse_a_second_section(path: Path, text: str) -> None:
    """LinuxCNC reads only the first, so a second would be ignored, or would hide QtPlasmaC's."""
    for name in re.findall(r"(?m)^#INCLUDE[ \t]+(\S+)", text):
        included = path.parent / name
        if not included.is_file() or _SECTION.search(read_host_file(included)):
            raise InputError(
                "its [FILTER] section may be in another file",
                file=str(path),
                cause=f"it includes {name}",
                remedy="give the file that holds the section to --install",
            )
    if not re.search(r"(?m)^[ \t]*\[(EMC|DISPLAY)\]", text):
        remedy = "give your machine's INI file, which has [EMC] and [DISPLAY] sections"
        raise InputError("this is not a LinuxCNC INI file", file=str(path), remedy=remedy)
