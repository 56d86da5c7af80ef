"""From drawings to the polygons of a job, erring on the safe side of every arc."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from shapely import Polygon

from gcodeopt.cam import arcs
from gcodeopt.cam.contour import Contour, lines_of
from gcodeopt.cam.drawing import ReadSettings, read_drawing
from gcodeopt.cam.parts import Drawing, Part, Role
from gcodeopt.cam.read.dxf import read_dxf
from gcodeopt.errors import InputError, printable
from gcodeopt.files import read_bytes
from gcodeopt.nest.job import Item, Stock, moved
from gcodeopt.nest.outlines import grown, polygons_of
from gcodeopt.nest.partslist import Wanted

MOST_PARTS = 10_000
MOST_DIFFERENT_PARTS = 2000
_ARC_MM = 0.01


@dataclass(frozen=True, slots=True)
class Source:
    """An item as it was drawn."""

    part: Part
    drawing: str
    layers: tuple[str, ...]
    """Of the outline, then of each hole."""


def read_items(
    wanted: Sequence[Wanted], settings: ReadSettings, warnings: list[str]
) -> tuple[tuple[Item, ...], list[Source]]:
    by_path: dict[Path, list[Source]] = {}
    entries: list[tuple[Wanted, Source]] = []
    for one in wanted:
        if one.path not in by_path:
            by_path[one.path] = _read_sources(one.path, settings, warnings)
        entries += [(one, source) for source in by_path[one.path]]
        _refuse_too_many(entries)
    smallest_mm2 = min(source.part.area_mm2 for _, source in entries)
    items = tuple(
        Item(
            name=printable(source.part.name),
            outline=footprint(source.part, smallest_mm2),
            count=one.count,
            rotations_deg=one.rotations_deg,
            mirror=one.mirror,
        )
        for one, source in entries
    )
    return items, [source for _, source in entries]


def _refuse_too_many(entries: list[tuple[Wanted, Source]]) -> None:
    if len(entries) > MOST_DIFFERENT_PARTS or sum(one.count for one, _ in entries) > MOST_PARTS:
        raise InputError(
            "this job has too many parts",
            cause=f"the limit is {MOST_PARTS}, of up to {MOST_DIFFERENT_PARTS} kinds",
            remedy="split it into smaller jobs",
        )


def _read_sources(path: Path, settings: ReadSettings, warnings: list[str]) -> list[Source]:
    drawing = _drawing_with_parts(path, settings)
    warnings += [f"{path.name}: {warning}" for warning in drawing.warnings]
    if drawing.marks:
        warnings.append(f"{path.name}: {len(drawing.marks)} marks lie on no part, and are left out")
    contours = [contour for part in drawing.parts for contour in (part.outer, *part.holes)]
    layers = iter(_layers_of(contours, drawing, path, settings))
    return [
        Source(part, str(path), tuple(next(layers) for _ in range(1 + len(part.holes))))
        for part in drawing.parts
    ]


def _drawing_with_parts(path: Path, settings: ReadSettings) -> Drawing:
    drawing = read_drawing(path, settings)
    if not drawing.parts:
        remedy = "draw a closed outline, or name its layer with --layer NAME=cut"
        raise InputError("this drawing has no outline", file=str(path), remedy=remedy)
    return drawing


def _layers_of(contours: list[Contour], drawing: Drawing, path: Path, settings: ReadSettings) -> list[str]:
    """Chaining forgets layers, so where it matters each contour takes that of the nearest stroke."""
    names = [name for name, role in drawing.layers if role == "cut"]
    if len(names) < 2:
        return (names or ["0"]) * len(contours)
    strokes = [mark for mark in read_dxf(read_bytes(path), settings).marks if mark.role == "cut"]
    probes = shapely.line_interpolate_point(lines_of(contours, 0.05), 0.37, normalized=True)
    nearest = shapely.STRtree(lines_of([stroke.contour for stroke in strokes], 0.05)).nearest(probes)
    return [strokes[k].layer for k in nearest]


def footprint(part: Part, smallest_part_mm2: float) -> Polygon:
    """Covers the part and all that is cut or marked on it. Holes too small for any part are filled."""
    holes = [hole for hole in part.holes if abs(hole.area_mm2) >= 0.999 * smallest_part_mm2]
    rings = [_points_right_of(hole.running(clockwise=True)) for hole in holes]
    outline = Polygon(_points_right_of(part.outer.running(clockwise=False)), rings)
    if not outline.is_valid:
        valid = shapely.make_valid(replace(part, holes=tuple(holes)).polygon(_ARC_MM), method="structure")
        outline = grown(valid, 2 * _ARC_MM)
    radii_mm = [mark.diameter_mm / 2 + 1e-3 for mark in part.marks]
    if radii_mm:
        swept = shapely.buffer(lines_of([mark.contour for mark in part.marks]), radii_mm, quad_segs=8)
        near = outline.buffer(2 * _ARC_MM)
        shapely.prepare(near)
        astray = swept[~shapely.covers(near, swept)]
        outline = shapely.union_all([outline, *astray]) if len(astray) else outline
    return outline if isinstance(outline, Polygon) else outline.convex_hull


def _points_right_of(contour: Contour) -> np.ndarray:
    """A polygon that never passes to the left of the contour: tangents round left turns, else chords."""
    points = []
    rows = contour.vertices.tolist()
    for (x0, y0, bulge), (x1, y1, _) in pairwise(rows):
        points.append((x0, y0))
        if abs(bulge) < arcs.STRAIGHT_BULGE:
            continue
        centre_x, centre_y, radius = arcs.circle_of(x0, y0, x1, y1, bulge)
        sweep, start = 4 * math.atan(bulge), math.atan2(y0 - centre_y, x0 - centre_x)
        steps = math.ceil(abs(sweep) / min(math.pi / 4, 2 * math.acos(radius / (radius + _ARC_MM))))
        steps += steps % 2 * (abs(sweep) > 2)  # Then a half circle is touched at its widest.
        shares = [k + 0.5 for k in range(steps)] if bulge > 0 else list(map(float, range(1, steps)))
        reach = radius / math.cos(sweep / steps / 2) if bulge > 0 else radius
        angles = [start + sweep * share / steps for share in shares]
        points += [(centre_x + reach * math.cos(a), centre_y + reach * math.sin(a)) for a in angles]
    return np.array(points)


def read_remnants(path: Path, settings: ReadSettings, warnings: list[str]) -> list[Stock]:
    """Every outline in the drawing is one remnant, with the lower left of its bounding box at the origin."""
    layers: dict[str, Role] = {"sheet": "cut", "stock": "cut"}  # In a part's drawing these are passed over.
    drawing = _drawing_with_parts(
        path, ReadSettings(units=settings.units, gap_mm=settings.gap_mm, layers=layers)
    )
    notes = [note for note in drawing.warnings if not any(f"layer '{name}'" in note for name in layers)]
    warnings += [f"{path.name}: {note}" for note in notes]
    holes = [hole.polygon(_ARC_MM) for part in drawing.parts for hole in part.holes]
    remnants = []
    for part in drawing.parts:
        if any(hole.contains(shapely.Point(part.outer.start)) for hole in holes):
            continue  # An island has fallen out.
        rings = [_points_right_of(hole.running(clockwise=False)) for hole in part.holes]
        inside = Polygon(_points_right_of(part.outer.running(clockwise=True)), rings)
        outline = max(polygons_of(shapely.make_valid(inside, method="structure")), key=shapely.area)
        x0, y0 = part.outer.points().min(axis=0)
        name = printable(part.name)
        remnants.append(Stock(name=name, outline=moved(outline, -x0, -y0), count=1, remnant=True))
    return remnants
