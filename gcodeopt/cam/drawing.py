"""A DXF or Excellon file to parts and marks."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from gcodeopt.cam.containment import SLIVER_MM, Tree, containment_tree
from gcodeopt.cam.contour import Contour, lines_of, place_name, polygons_of, solid
from gcodeopt.cam.parts import Drawing, Mark, Part
from gcodeopt.cam.read.chain import chain, link
from gcodeopt.cam.read.settings import ReadSettings
from gcodeopt.errors import InputError, printable
from gcodeopt.files import decode, read_bytes

__all__ = ["Drawing", "ReadSettings", "parse_drawing", "read_drawing"]

WIDEST_MM = 50_000.0
_DXF_SECTION = re.compile(r"^\s*0\s*[\r\n]+\s*SECTION|^AutoCAD Binary DXF", re.MULTILINE | re.IGNORECASE)
_BROKEN_OUTLINE_SHARE = 0.05
"""A gap this small beside the open paths' size is an outline that was meant to close."""


def read_drawing(path: str | Path, settings: ReadSettings | None = None) -> Drawing:
    return parse_drawing(read_bytes(path), str(path), settings)


def parse_drawing(data: bytes, name: str, settings: ReadSettings | None = None) -> Drawing:
    """The format is told from the bytes, since drill files have no fixed extension."""
    settings = settings or ReadSettings()
    try:
        if re.match(rb"AC10\d\d", data):
            raise InputError("this is a DWG file", remedy="save it as DXF")
        if _DXF_SECTION.search(decode(data[:65536]).replace("\r", "\n")):
            return _from_dxf(data, Path(name).stem, settings)
        from gcodeopt.cam.read.excellon import read_excellon

        return read_excellon(decode(data), settings)
    except InputError as error:
        error.file = error.file or name
        raise


def _from_dxf(data: bytes, name: str, settings: ReadSettings) -> Drawing:
    from gcodeopt.cam.read.dxf import read_dxf

    strokes = read_dxf(data, settings)
    warnings = strokes.warnings
    left_out = ", ".join(f"{count} {what}" for what, count in strokes.left_out.items())
    if left_out:
        warnings.append(f"not cut: {left_out}")
    repairs: list[str] = []
    closed, unclosed = chain([m.contour for m in strokes.marks if m.role == "cut"], settings.gap_mm, repairs)
    tree = containment_tree(closed, repairs)
    unclosed = _not_on_outlines(unclosed, tree, repairs)
    marks = _marks([mark for mark in strokes.marks if mark.role != "cut"], settings, repairs)
    if settings.open_paths == "skip":
        _refuse_broken_outline(unclosed, tree, settings.gap_mm)
    else:
        marks += [Mark(settings.open_paths, contour) for contour in unclosed]
    if not tree.contours and not marks:
        raise _nothing_to_cut(unclosed, left_out, warnings)
    _refuse_giants([*tree.contours, *(mark.contour for mark in marks)], strokes.units)
    fate = {"skip": "is not cut", "cut": "is cut on the line", "engrave": "is engraved"}[settings.open_paths]
    warnings += [f"{_open_name(contour)} {fate}" for contour in unclosed]
    islands = [tree.contours[index] for index, _ in tree.regions() if tree.depths[index]]
    if islands:
        warnings.append(
            f"{len(islands)} contours lie inside holes and are cut as parts, such as at "
            f"{place_name(islands[0].start)}: check that no border, recess or lettering is on a cut layer"
        )
    parts, loose = _parts(tree, marks, name)
    layers = tuple(strokes.layers.items())
    return Drawing(parts, loose, (*warnings, *repairs), strokes.units, layers, tuple(unclosed))


def _refuse_giants(contours: list[Contour], units: str) -> None:
    for contour in contours:
        if (
            contour.length_mm > WIDEST_MM
            and (width_mm := np.ptp(contour.points(1.0), axis=0).max()) > WIDEST_MM
        ):
            raise InputError(
                f"the contour at {place_name(contour.start)} is {width_mm / 1000:,.0f} m across",
                cause=f"the drawing is read in {units}, and the limit is {WIDEST_MM / 1000:g} m",
                remedy="give the right --units, or remove that contour",
            )


def _open_name(contour: Contour) -> str:
    return f"an open contour from {place_name(contour.start)} to {place_name(contour.end)}"


def _nothing_to_cut(unclosed: list[Contour], left_out: str, warnings: list[str]) -> InputError:
    if unclosed:
        longest = max(unclosed, key=lambda contour: contour.length_mm)
        return InputError(
            "this drawing has no closed contour",
            cause=f"it has {len(unclosed)} open; the longest is {_open_name(longest)}",
            remedy="close the gaps, raise --gap, or cut along the lines with --open-paths cut",
        )
    return InputError(
        "this drawing has nothing to cut",
        cause="; ".join(warnings[-3:]) or "it holds no lines, arcs or curves",
        remedy="turn text into outlines, or name a layer with --layer NAME=cut"
        if left_out
        else "export it again",
    )


def _not_on_outlines(unclosed: list[Contour], tree: Tree, repairs: list[str]) -> list[Contour]:
    """Open paths, less those that only retrace a closed contour."""
    outlines = shapely.get_exterior_ring(tree.polygons)
    lines = lines_of(unclosed)
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    path, outline = shapely.STRtree(outlines).query(middles, predicate="dwithin", distance=SLIVER_MM)
    bands = {index: outlines[index].buffer(2 * SLIVER_MM) for index in set(outline)}
    copies = {one for one, other in zip(path, outline, strict=True) if bands[other].covers(lines[one])}
    repairs += [
        f"repaired: dropped a duplicate edge at {place_name(unclosed[i].start)}" for i in sorted(copies)
    ]
    return [contour for index, contour in enumerate(unclosed) if index not in copies]


def _refuse_broken_outline(unclosed: list[Contour], tree: Tree, gap_mm: float) -> None:
    """Without its outline, a part's holes would be cut as parts, with the kerf on the wrong side."""
    if not unclosed or not tree.contours:
        return
    size_mm = np.ptp(np.concatenate([contour.vertices[:, :2] for contour in unclosed]), axis=0).max()
    gaps: list[str] = []
    rings, _ = chain(unclosed, max(gap_mm, _BROKEN_OUTLINE_SHARE * size_mm), gaps)
    if not rings or not gaps:
        return
    outermost = tree.polygons[np.array(tree.depths) == 0]
    if shapely.STRtree(outermost).query(solid(polygons_of(rings)), predicate="contains").size:
        raise InputError(
            "an outline is not closed",
            cause="it has " + " and ".join(gap.removeprefix("repaired: closed ") for gap in gaps[:4]),
            remedy="close it in the drawing, or raise --gap",
        )


def _marks(strokes: list[Mark], settings: ReadSettings, repairs: list[str]) -> list[Mark]:
    by_layer = defaultdict(list)
    for stroke in strokes:
        by_layer[stroke.role, stroke.layer].append(stroke.contour)
    marks = []
    for (role, layer), contours in by_layer.items():
        if role == "engrave":
            marks += [Mark(role, contour, layer) for contour in link(contours, settings.gap_mm, repairs)]
            continue
        closed, unclosed = chain(contours, settings.gap_mm, repairs)
        if role == "pocket":
            marks += [Mark(role, contour, layer) for contour in containment_tree(closed, repairs).contours]
            unused = unclosed
        else:
            circles = [contour.as_circle() for contour in closed]
            holes = [*filter(None, circles), *((*c.start, 0.0) for c in contours if len(c.vertices) == 1)]
            distinct = {
                (round(x, 3), round(y, 3), round(radius, 3)): (x, y, radius) for x, y, radius in holes
            }
            if len(distinct) < len(holes):
                repairs.append(f"repaired: dropped {len(holes) - len(distinct)} duplicate drilled holes")
            marks += [Mark(role, Contour.through([(x, y)]), layer, 2 * r) for x, y, r in distinct.values()]
            unused = unclosed + [
                contour for contour, circle in zip(closed, circles, strict=True) if not circle
            ]
        repairs[:0] = [
            f"the contour from {place_name(contour.start)} to {place_name(contour.end)} on {role} layer "
            f"'{printable(layer)}' is {'open' if role == 'pocket' else 'not a circle'}, and is not cut"
            for contour in unused
        ]
    return marks


def _parts(tree: Tree, marks: list[Mark], name: str) -> tuple[tuple[Part, ...], tuple[Mark, ...]]:
    """The parts, each with the marks on it, and the marks on none."""
    regions = tree.regions()
    outlines = tree.polygons[[outer for outer, _ in regions]]
    lines = lines_of([mark.contour for mark in marks], 0.05)
    lines = np.where(shapely.length(lines) > 0, lines, shapely.get_point(lines, 0))
    region, mark = shapely.STRtree(lines).query(outlines, predicate="intersects")
    # Where a mark meets an island and the part around it, it goes to the smallest that holds it whole.
    order = np.lexsort((-shapely.area(outlines[region]), shapely.covers(outlines[region], lines[mark])))
    owner = dict(zip(mark[order].tolist(), region[order].tolist(), strict=True))
    owned = defaultdict(list)
    for index, one in enumerate(marks):
        owned[owner.get(index, -1)].append(one)
    parts = [
        Part(tree.contours[outer], tuple(tree.contours[hole] for hole in holes), tuple(owned[index]), name)
        for index, (outer, holes) in enumerate(regions)
    ]
    if len(parts) > 1:
        parts = [replace(part, name=f"{name}-{number}") for number, part in enumerate(parts, 1)]
    return tuple(parts), tuple(owned[-1])
