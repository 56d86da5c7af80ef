"""What to cut: DRAWING:COUNT arguments and CSV parts lists."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gcodeopt.errors import InputError, printable
from gcodeopt.nest.job import QUARTER_TURNS
from gcodeopt.tables import Row, read_csv

MOST_ROTATIONS = 72
Rotations = tuple[float, ...] | None
Entry = str | Path | tuple[str | Path, int]

_ALONG_THE_GRAIN = (0.0, 180.0)
_NAMED_ROTATIONS: Mapping[str, Rotations] = {
    "any": None,
    "free": None,
    "grain": _ALONG_THE_GRAIN,
    "none": (0.0,),
    "fixed": (0.0,),
}
_COLUMNS = {
    "drawing": ("file", "filename", "dxf", "dxf file", "path"),
    "part": ("name", "part name"),
    "count": ("quantity", "qty", "copies", "pieces", "pcs"),
    "rotations": ("rotation", "angles", "rotations deg"),
    "grain": ("grain lock", "grain locked"),
    "mirror": ("mirroring", "allow mirror"),
}
_YES, _NO = ("yes", "y", "true", "1", "x", "lock", "locked"), ("no", "n", "false", "0", "-")
_ARGUMENT = re.compile(r"(?P<path>.+?):(?P<count>[-+]?[\d.]{1,12})(?::(?P<rotations>[^:/\\]+))?", re.DOTALL)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


@dataclass(frozen=True, slots=True, kw_only=True)
class Wanted:
    """`count` copies of every part in a drawing."""

    path: Path = Path()
    count: int = 1
    rotations_deg: Rotations = QUARTER_TURNS
    mirror: bool = False


def parse_rotations(typed: str | Iterable[float]) -> Rotations:
    """Angles in degrees, or a word for some. None is any angle. Raises ValueError, with the reason."""
    if isinstance(typed, str):
        text = typed.strip().casefold()
        if text in _NAMED_ROTATIONS:
            return _NAMED_ROTATIONS[text]
        words = re.findall(r"[^\s,;/|°]+", text)
        if not all(re.fullmatch(r"[-+]?\d{1,3}(\.\d*)?", word, re.ASCII) for word in words):
            raise ValueError("write angles such as 0,180, or one of any, grain and none")
        typed = map(float, words)
    angles = tuple(dict.fromkeys(float(angle) % 360 for angle in typed))
    if not 1 <= len(angles) <= MOST_ROTATIONS or not all(map(math.isfinite, angles)):
        raise ValueError(f"give from 1 to {MOST_ROTATIONS} angles, or write any")
    return angles


def read_entries(entries: Sequence[Entry], usual: Wanted) -> list[Wanted]:
    """`usual` holds the rotations and mirroring of parts that state none."""
    wanted = []
    for entry in entries:
        if isinstance(entry, tuple):
            wanted.append(replace(usual, path=Path(entry[0]), count=_count(str(entry[1]), str(entry[0]))))
        elif Path(entry).suffix.casefold() in _TABLE_SUFFIXES:
            wanted += _read_list(Path(entry), usual)
        else:
            wanted.append(_read_argument(entry, usual))
    wanted = [one for one in wanted if one.count]
    if not wanted:
        raise InputError("there is nothing to nest", remedy="give at least one drawing a count of 1 or more")
    return wanted


def _count(typed: str, file: str) -> int:
    if not re.fullmatch(r"\+?\d{1,12}", typed, re.ASCII):
        raise InputError(f"the count is {printable(typed)}", file=file, remedy="write a whole number")
    return int(typed)


def _read_argument(entry: str | Path, usual: Wanted) -> Wanted:
    found = _ARGUMENT.fullmatch(entry) if isinstance(entry, str) else None
    if found is None:
        return replace(usual, path=Path(entry))
    wanted = replace(usual, path=Path(found["path"]), count=_count(found["count"], found["path"]))
    if found["rotations"] is None:
        return wanted
    try:
        return replace(wanted, rotations_deg=parse_rotations(found["rotations"]))
    except ValueError as error:
        message = f"cannot read the rotations '{printable(found['rotations'])}'"
        raise InputError(message, file=found["path"], remedy=str(error)) from error


def _read_list(path: Path, usual: Wanted) -> list[Wanted]:
    table = read_csv(path, _COLUMNS, required=["count"])
    column = next((name for name in ("drawing", "part") if name in table.columns), None)
    if column is None:
        raise InputError("this table has no drawing column", file=str(path), remedy="add one, headed drawing")
    wanted = []
    for row in table.rows:
        if row.text(column, "").casefold().rstrip(":") in ("total", "totals", "sum"):
            continue
        if count := row.count("count"):
            drawing = _find_drawing(row, column, path.parent)
            mirror = _flag(row, "mirror", usual.mirror)
            wanted.append(Wanted(path=drawing, count=count, rotations_deg=_turns(row, usual), mirror=mirror))
    return wanted


def _find_drawing(row: Row, column: str, folder: Path) -> Path:
    """Relative to the list. A list made on Windows may differ in its slashes and its letter case."""
    typed = row.text(column)
    path = folder / typed.replace("\\", "/")
    names = (path.name.casefold(), path.name.casefold() + ".dxf")
    try:
        near = [path] if path.is_file() else [p for p in path.parent.iterdir() if p.name.casefold() in names]
    except (OSError, ValueError):
        near = []
    if len(near) != 1:
        raise row.error(
            f"cannot find the drawing '{printable(typed)}'",
            cause="several files have that name, in different letter case" if near else "",
            remedy="give its path from the folder that holds this list",
        )
    return near[0]


def _flag(row: Row, column: str, default: bool) -> bool:
    typed = row.text(column, "").casefold()
    if typed and typed not in _YES + _NO:
        raise row.error(f"cannot read {column} '{printable(typed)}'", remedy="write yes or no")
    return typed in _YES if typed else default


def _turns(row: Row, usual: Wanted) -> Rotations:
    try:
        angles = parse_rotations(row.text("rotations")) if row.has("rotations") else usual.rotations_deg
    except ValueError as error:
        raise row.error(
            f"cannot read rotations '{printable(row.text('rotations'))}'", remedy=str(error)
        ) from error
    if not _flag(row, "grain", False):
        return angles
    along = tuple(angle for angle in _ALONG_THE_GRAIN if angles is None or angle in angles)
    if not along:
        raise row.error(
            "the grain lock allows none of the rotations", remedy="allow 0 or 180, or lift the lock"
        )
    return along
