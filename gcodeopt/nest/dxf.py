"""A layout, and what is left of its last sheet, as DXF drawings in millimetres."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence

import ezdxf
import numpy as np
import shapely
from shapely import Polygon

from gcodeopt.cam.beam.program import hole_outline
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.parts import Part
from gcodeopt.nest.cutting import CutSheet
from gcodeopt.nest.drawings import footprint
from gcodeopt.nest.outlines import grown, polygons_of

SHEET_LAYER = "SHEET"
REMNANT_LAYER = "REMNANT"
_SHEET_GAP = 0.05  # of a sheet's length
_NARROWEST_USEFUL = 0.02  # of a sheet's height


def layout_dxf(sheets: Sequence[CutSheet]) -> bytes:
    """The sheets stand side by side along X, the first at the origin."""
    strokes = []
    left_mm = 0.0
    for sheet in sheets:
        own = [(SHEET_LAYER, ring) for ring in _rings(sheet.outline)]
        for part, source in zip(sheet.parts, sheet.sources, strict=True):
            own += _part_strokes(part, source.layers)
        strokes += [(layer, contour.placed(0.0, left_mm, 0.0)) for layer, contour in own]
        left_mm += float(np.ceil((1 + _SHEET_GAP) * sheet.outline.bounds[2]))
    return _drawing(strokes)


def leftover(sheet: CutSheet, reach_mm: float) -> Polygon | None:
    """The largest sound piece of the sheet, clear of every cut and lead, and trimmed of narrow webs."""
    solids = [Polygon(footprint(part, np.inf).exterior) for part in sheet.parts]
    free = sheet.outline.difference(shapely.union_all([grown(solid, reach_mm) for solid in solids]))
    trim_mm = _NARROWEST_USEFUL * sheet.outline.bounds[3]
    cores = polygons_of(free.buffer(-trim_mm, join_style="mitre"))
    if not cores:
        return None
    regrown = max(cores, key=shapely.area).buffer(trim_mm, join_style="mitre", mitre_limit=1.5)
    return max(polygons_of(regrown.intersection(free)), key=shapely.area).simplify(1e-6)


def remnant_dxf(outline: Polygon) -> bytes:
    return _drawing((REMNANT_LAYER, ring) for ring in _rings(outline))


def _rings(outline: Polygon) -> list[Contour]:
    return [Contour.through(shapely.get_coordinates(ring)) for ring in (outline.exterior, *outline.interiors)]


def _part_strokes(part: Part, layers: Sequence[str]) -> Iterator[tuple[str, Contour]]:
    marks = [
        (mark.layer or mark.role.upper(), hole_outline(mark) if mark.diameter_mm else mark.contour)
        for mark in part.marks
    ]
    for layer, contour in (*zip(layers, (part.outer, *part.holes), strict=True), *marks):
        name = re.sub(r'[<>/\\":;?*|=`,\x00-\x1f]', "_", layer)[:200].strip() or "0"
        yield (f"{name}_PART" if name.upper() == SHEET_LAYER else name), contour


def _drawing(strokes: Iterable[tuple[str, Contour]]) -> bytes:
    # Otherwise ezdxf stamps the time and random identifiers, and equal layouts would differ in their bytes.
    was_fixed = ezdxf.options.write_fixed_meta_data_for_testing
    ezdxf.options.write_fixed_meta_data_for_testing = True
    try:
        document = ezdxf.new("R2010", units=ezdxf.units.MM)
        space = document.modelspace()
        for layer, contour in strokes:
            if layer not in document.layers:
                document.layers.add(layer, color=8 if layer == SHEET_LAYER else 7)
            if len(contour.vertices) == 1:
                space.add_point(contour.start, dxfattribs={"layer": layer})
            else:
                rows = contour.vertices[:-1] if contour.closed else contour.vertices
                space.add_lwpolyline(rows.tolist(), "xyb", close=contour.closed, dxfattribs={"layer": layer})
        for kind in sorted(document.entitydb.dxf_types_in_use()):
            document.classes.add_class(kind)
        stream = io.StringIO()
        document.write(stream)
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = was_fixed
    return stream.getvalue().encode(errors="replace")
