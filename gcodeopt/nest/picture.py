"""A layout as an SVG picture. It has no identifiers, styles or scripts, so a page can embed it as it is."""

from collections.abc import Sequence
from html import escape
from itertools import pairwise

import shapely
from shapely import Polygon

from gcodeopt.cam import arcs
from gcodeopt.cam.beam.program import hole_outline
from gcodeopt.cam.contour import Contour
from gcodeopt.nest.cutting import CutSheet

_FILLS = ("#8fb8de", "#f2c078", "#9ad0a5", "#e59a9a", "#c3a9dd", "#d9d07c", "#86d0cf", "#dba6c6", "#b9b0a3")


def layout_svg(sheets: Sequence[CutSheet], clamps: Sequence[Polygon] = ()) -> str:
    """The sheets one below the other, each under a caption. Y points up, as on the machine."""
    width_mm = max(sheet.outline.bounds[2] for sheet in sheets)
    letter_mm = max(width_mm, *(sheet.outline.bounds[3] for sheet in sheets)) / 60
    bottom_mm = 0.0
    rows = []
    for number, sheet in enumerate(sheets, start=1):
        share = sheet.part_area_mm2 / sheet.outline.area
        caption = escape(f"Sheet {number}: {sheet.name}, {len(sheet.parts)} parts, {share:.1%} used")
        rows.append(f'<text x="0" y="{bottom_mm + 1.5 * letter_mm:.2f}" fill="#555">{caption}</text>')
        bottom_mm += 2 * letter_mm + sheet.outline.bounds[3]
        rows.append(
            f'<g transform="translate(0 {bottom_mm:.2f}) scale(1 -1)" fill-rule="evenodd" stroke="#333" '
            f'stroke-width="{letter_mm / 30:.3g}" stroke-linejoin="round">'
        )
        rows += [*_sheet_shapes(sheet, clamps), "</g>"]
    view = f"{-letter_mm:.2f} 0 {width_mm + 2 * letter_mm:.2f} {bottom_mm + letter_mm:.2f}"
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{view}" role="img" aria-label="Nested sheets" '
        f'font-family="sans-serif" font-size="{letter_mm:.3g}">'
    )
    return "\n".join([head, *rows, "</svg>\n"])


def _sheet_shapes(sheet: CutSheet, clamps: Sequence[Polygon]) -> list[str]:
    rows = [f'<path fill="#f3f3f0" d="{_polygon_path(sheet.outline)}"/>']
    rows += [f'<path fill="#777" d="{_polygon_path(clamp)}"><title>clamp</title></path>' for clamp in clamps]
    for part, at in zip(sheet.parts, sheet.sheet.placements, strict=True):
        outline = "".join(map(_path, (part.outer, *part.holes)))
        fill = _FILLS[at.item % len(_FILLS)]
        rows.append(f'<path fill="{fill}" d="{outline}"><title>{escape(_legal(part.name))}</title></path>')
        if part.marks:
            marks = "".join(_path(hole_outline(m) if m.diameter_mm else m.contour) for m in part.marks)
            rows.append(f'<path fill="none" stroke="#b22" d="{marks}"/>')
    return rows


def _legal(name: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in name)


def _polygon_path(polygon: Polygon) -> str:
    return "".join(_path(Contour.through(shapely.get_coordinates(r))) for r in shapely.get_rings(polygon))


def _path(contour: Contour) -> str:
    rows = contour.vertices.tolist()
    steps = [f"M{rows[0][0]:.2f} {rows[0][1]:.2f}"]
    for (x0, y0, bulge), (x, y, _) in pairwise(rows):
        if abs(bulge) < arcs.STRAIGHT_BULGE:
            steps.append(f"L{x:.2f} {y:.2f}")
        else:
            radius = abs(arcs.circle_of(x0, y0, x, y, bulge)[2])
            steps.append(f"A{radius:.2f} {radius:.2f} 0 {abs(bulge) > 1:d} {bulge > 0:d} {x:.2f} {y:.2f}")
    return "".join(steps) + "Z" * contour.closed
