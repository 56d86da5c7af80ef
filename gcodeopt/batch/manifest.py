"""What earlier runs finished: a line of JSON for each program, added once its output is whole."""

import hashlib
import json
import os
from pathlib import Path

import msgspec

from gcodeopt.errors import InputError
from gcodeopt.files import read_bytes, write_atomically

MANIFEST_NAME = ".gcodeopt-manifest.jsonl"
MANIFEST_VERSION = 1


class Figures(msgspec.Struct, frozen=True, kw_only=True):
    """What the summary keeps of a report of `optimize`."""

    status: str
    before_s: float
    after_s: float
    saved_s: float
    verified: bool
    reason: str
    warnings: tuple[str, ...]


class Entry(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    inputs: str
    """The digest of the source, the machine, the options and gcodeopt's version."""
    output: str
    figures: Figures


def digest(*parts: bytes) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part)
    return hashed.hexdigest()


class Manifest:
    """An entry counts only while its digests match, so a lost or damaged line costs only work."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / MANIFEST_NAME
        lines = read_bytes(self.path).splitlines() if self.exists(folder) else []
        self._refuse_later_version(_parsed(lines[0]) if lines else None)
        self.entries = {entry.name: entry for entry in filter(None, map(_entry, lines[1:]))}

    @staticmethod
    def exists(folder: Path) -> bool:
        return os.access(folder / MANIFEST_NAME, os.F_OK)

    def _refuse_later_version(self, head: object) -> None:
        version = head.get("version") if isinstance(head, dict) else None
        if isinstance(version, int) and version > MANIFEST_VERSION:
            raise InputError(
                "a later release of gcodeopt wrote this manifest",
                file=str(self.path),
                cause=f"it is version {version}, and this release reads up to {MANIFEST_VERSION}",
                remedy="upgrade gcodeopt, or delete the file to optimise everything again",
            )

    def rewrite(self) -> None:
        """Drops superseded lines, and the half line that a kill may have left."""
        lines = [{"version": MANIFEST_VERSION}, *(self.entries[name] for name in sorted(self.entries))]
        write_atomically(self.path, b"".join(map(_line, lines)))

    def add(self, entry: Entry) -> None:
        self.entries[entry.name] = entry
        try:
            with self.path.open("ab") as stream:
                stream.write(_line(entry))
        except OSError as error:
            raise InputError(
                "cannot add to the manifest",
                file=str(self.path),
                cause=error.strerror or str(error),
                remedy="check the folder, its permissions and the free space",
            ) from error


def _line(value: object) -> bytes:
    # The standard encoder, because a file name need not be valid Unicode.
    return json.dumps(value, default=msgspec.structs.asdict).encode() + b"\n"


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _entry(line: bytes) -> Entry | None:
    try:
        return msgspec.convert(_parsed(line), Entry)
    except msgspec.ValidationError:
        return None
