"""A part's features, and a shop's penalty matrix, read from CSV."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from shapely import Point, Polygon, box

from gcodeopt.errors import InputError, printable, suggestion
from gcodeopt.tables import Row, Table, heading_key, read_csv_or_text

MOST_FEATURES = 1000
KINDS = ("hole", "pocket", "slot", "step", "edge cut")
_NAME = {"feature": ("name", "id", "from")}
_COLUMNS = _NAME | {
    "type": ("kind",),
    "x": (),
    "y": (),
    "width": ("width or radius", "width/radius"),
    "radius": (),
    "diameter": ("dia",),
    "length": (),
    "depth": (),
    "top": (),
    "tool": ("tools",),
    "after": (),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Feature:
    name: str
    line: int
    kind: str
    outline: Polygon
    top_mm: float
    floor_mm: float
    """Both are measured down from the part's top face."""
    tools: tuple[str, ...]
    after: tuple[str, ...]


def read_features(source: str | Path) -> tuple[list[Feature], str]:
    """The features, and the file's name for messages."""
    table = read_csv_or_text(source, _COLUMNS, required=["feature", "type", "x", "y", "depth"])
    names = {name.casefold(): name for name in _names(table)}
    return [_feature(row, names) for row in table.rows], table.file


def read_penalties(source: str | Path, names: Sequence[str] | None) -> tuple[list[str], NDArray[np.float64]]:
    """The matrix with its rows and columns in the order of `names`, or else of its own rows."""
    table = read_csv_or_text(source, _NAME, required=["feature"], corner="feature")
    rows = {heading_key(name): row for name, row in zip(_names(table), table.rows, strict=True)}
    names = _names(table) if names is None else list(names)
    keys = [heading_key(name) for name in names]
    for side, present in (("row", list(rows)), ("column", [c for c in table.columns if c != "feature"])):
        if sorted(present) != sorted(keys):
            odd = min(set(present) ^ set(keys), default="a repeated name")
            raise InputError(
                f"this matrix does not have one {side} for each feature",
                file=table.file,
                cause=f"they differ at {printable(odd)}",
                remedy="head the rows and the columns with the features' names",
            )
    return names, np.array([[0.0 if a == b else rows[a].number(b) for b in keys] for a in keys])


def _names(table: Table) -> list[str]:
    if len(table.rows) > MOST_FEATURES:
        raise InputError(f"there are over {MOST_FEATURES} features", file=table.file, remedy="split the part")
    return table.unique_names("feature")


def _feature(row: Row, names: dict[str, str]) -> Feature:
    kind = _kind(row)
    top_mm = row.number("top", 0.0, least=0)
    after = [row.text("after")] if row.text("after", "").casefold() in names else _listed(row, "after")
    for name in after:
        if name.casefold() not in names:
            raise row.error(f"there is no feature {printable(name)}", remedy="correct the after column")
    return Feature(
        name=printable(row.text("feature")),
        line=row.line,
        kind=kind,
        outline=_outline(row, kind),
        top_mm=top_mm,
        floor_mm=top_mm + _size(row, "depth"),
        tools=_tools(row, kind),
        after=tuple(names[name.casefold()] for name in after),
    )


def _kind(row: Row) -> str:
    typed = heading_key(row.text("type")).replace("_", " ")
    kind = re.sub(r"^(through|blind) ", "", typed)
    if kind not in KINDS:
        raise row.error(f"there is no type '{printable(typed)}'", remedy=suggestion(kind, KINDS))
    return kind


def _size(row: Row, column: str) -> float:
    return row.number(column, least=0.001)


def _radius_mm(row: Row) -> float:
    if row.has("diameter"):
        return _size(row, "diameter") / 2
    return _size(row, "width" if row.has("width") and not row.has("radius") else "radius")


def _outline(row: Row, kind: str) -> Polygon:
    x, y = row.number("x"), row.number("y")
    if kind == "hole":
        return Point(x, y).buffer(_radius_mm(row), quad_segs=32)
    along_x, along_y = _size(row, "length"), _size(row, "width")
    if kind == "step":
        # A step runs from its inner corner out to the block's sides, and two of those are X0 and Y0.
        x -= along_x if x < 0 or abs(x - along_x) < 0.01 else 0
        y -= along_y if y < 0 or abs(y - along_y) < 0.01 else 0
    return box(x, y, x + along_x, y + along_y)


def _listed(row: Row, column: str) -> list[str]:
    return re.findall(r"[^\s,;+]+", row.text(column, ""))


def _tools(row: Row, kind: str) -> tuple[str, ...]:
    if not row.has("tool"):
        return (f"{2 * _radius_mm(row):g} mm drill" if kind == "hole" else "end mill",)
    numbers = [re.fullmatch(r"[Tt]?([0-9]{1,8})(\.0+)?", word) for word in _listed(row, "tool")]
    if numbers and all(numbers):
        return tuple(f"T{int(number[1])}" for number in numbers if number)
    return (printable(row.text("tool")).casefold(),)
