"""Which files in a folder are programs."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from gcodeopt.batch.manifest import Manifest
from gcodeopt.errors import InputError
from gcodeopt.files import decode
from gcodeopt.folders import PROGRAM_SUFFIXES

MOST_FILES = 1_000_000
_PASSING_SUFFIXES = ("~", ".bak", ".orig", ".swp", ".tmp", ".temp", ".part", ".partial", ".crdownload")
_SAMPLED_BYTES = 32_768
_LEAST_CODE_SHARE = 0.7
_COMMENT = re.compile(r"\([^\n]*?(?:\)|$)|;[^\n]*", re.MULTILINE)
_BLOCK = re.compile(r"[%/#$]|[A-Z]\s*[-+]?[\d.\[#<]")
_MOTION = re.compile(r"G *(?:0?[0-3]|73|8[1-9])(?![\d.])")
_AXIS = re.compile(r"[XYZ] *[-+]?[\d.\[#]")
_GERBER_OR_EXCELLON = re.compile(r"^(?:M48\b|%FS|%MO|G0?4 .*\*\s*$|[GXY].*D0?[123]\*)", re.MULTILINE)


@dataclass(slots=True)
class Listing:
    """Names are relative to the folder, with / between their parts."""

    files: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    """Folders, each with its cause."""
    notes: list[str] = field(default_factory=list)


def list_files(source: Path, output: Path) -> Listing:
    """All but hidden files, backups, downloads in progress, and the output folders of this and other runs."""
    found, real_output = Listing(), os.path.realpath(output)

    def name_of(path: str | Path) -> str:
        return Path(path).relative_to(source).as_posix()

    def note_unreadable(error: OSError) -> None:
        found.unreadable[name_of(error.filename)] = error.strerror or str(error)

    def is_entered(folder: Path) -> bool:
        if folder.name.startswith(".") or os.path.realpath(folder) == real_output:
            return False
        if os.path.islink(folder):  # noqa: PTH114 - Path's raises on a folder that cannot be searched
            found.notes.append(f"{name_of(folder)} is a link to a folder, and is not followed")
        elif Manifest.exists(folder):
            found.notes.append(f"{name_of(folder)} holds another run's output, and is left out")
        else:
            return True
        return False

    for parent, folders, files in os.walk(source, onerror=note_unreadable):
        folders[:] = [folder for folder in sorted(folders) if is_entered(Path(parent, folder))]
        found.files += [name_of(Path(parent, file)) for file in sorted(files) if not _is_passing(file)]
        if len(found.files) > MOST_FILES:
            raise InputError(
                f"this folder has over {MOST_FILES:,} files", file=str(source), remedy="give a part of it"
            )
    return found


def _is_passing(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower().endswith(_PASSING_SUFFIXES)


def is_program(path: Path) -> bool:
    """By its extension, or else by its first lines."""
    named = path.suffix.lower() in PROGRAM_SUFFIXES
    try:
        if not path.is_file():
            return named and not path.exists()  # A broken link is worth an error; a pipe would block.
        if named:
            return True
        with path.open("rb") as stream:
            return looks_like_gcode(stream.read(_SAMPLED_BYTES))
    except OSError:
        return named


def looks_like_gcode(sample: bytes) -> bool:
    text = decode(sample).upper().replace("\r", "\n").replace("\0", "")
    if _GERBER_OR_EXCELLON.search(text):
        return False
    code = _COMMENT.sub("", text)
    lines = [line.strip() for line in code.split("\n") if line.strip()]
    blocks = sum(bool(_BLOCK.match(line)) for line in lines)
    return blocks >= _LEAST_CODE_SHARE * len(lines) and bool(_MOTION.search(code) and _AXIS.search(code))
