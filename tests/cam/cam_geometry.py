"""Programs as rs274 reads them and drawings as ezdxf flattens them. Nothing here uses gcodeopt's geometry."""

import io
import math
from itertools import groupby

import ezdxf
import numpy as np
import oracle
import shapely
from ezdxf import disassemble

TOLERANCE_MM = 0.02


def dxf(draw, units=4, fmt="asc"):
    """The bytes of a drawing whose model space `draw` fills."""
    document = ezdxf.new("R2010", units=units)
    draw(document.modelspace())
    stream = io.BytesIO() if fmt == "bin" else io.StringIO()
    document.write(stream, fmt=fmt)
    return stream.getvalue() if fmt == "bin" else stream.getvalue().encode()


def rectangle(space, x0, y0, x1, y1, layer="0"):
    return space.add_lwpolyline(
        [(x0, y0), (x1, y0), (x1, y1), (x0, y1)], close=True, dxfattribs={"layer": layer}
    )


def dxf_of(shape, layer="0"):
    def draw(space):
        for ring in shapely.get_rings(shapely.get_parts(shape)):
            space.add_lwpolyline(ring.coords[:-1], close=True, dxfattribs={"layer": layer})

    return dxf(draw)


def disc(x, y, radius):
    return shapely.Point(x, y).buffer(radius, quad_segs=128)


def drawn_lines(path, scale=1.0, layers=None):
    document = ezdxf.readfile(path)
    layout = document.modelspace() if len(document.modelspace()) else document.paperspace()
    lines = []
    for entity in disassemble.recursive_decompose(e for e in layout if e.dxftype() != "DIMENSION"):
        pieces = entity.virtual_entities() if entity.dxftype().endswith("POLYLINE") else [entity]
        for piece in pieces if layers is None or entity.dxf.layer in layers else ():
            if piece.dxftype() == "LINE":
                lines.append([piece.dxf.start, piece.dxf.end])
            elif piece.dxftype() in ("ARC", "CIRCLE", "ELLIPSE", "SPLINE"):
                lines.append(list(piece.flattening(0.001 / scale)))
    return [
        shapely.LineString(np.array([v.xyz for v in line])[:, :2] * scale) for line in lines if len(line) > 1
    ]


def drawn_area(path, layers):
    lines = shapely.set_precision(shapely.MultiLineString(drawn_lines(path, layers=layers)), 1e-4)
    return shapely.build_area(shapely.node(lines))


def points_of(step):
    """Rows of x, y and z along a move."""
    start, end = np.array(step.start), np.array(step.end)
    if step.arc is None:
        return np.array([start, end])
    _, x, y, turns = step.arc
    first, last = math.atan2(start[1] - y, start[0] - x), math.atan2(end[1] - y, end[0] - x)
    sweep = math.copysign(((last - first) * np.sign(turns)) % math.tau or math.tau, turns)
    radius = math.hypot(start[0] - x, start[1] - y)
    share = np.linspace(0, 1, int(abs(sweep) * math.sqrt(radius / 0.004)) + 3)
    angles = first + sweep * share
    z = start[2] + (end[2] - start[2]) * share
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles), z])


def burns(program):
    """The moves of each stretch with the beam on."""
    runs = groupby(oracle.steps(program), key=lambda step: dict(step.state)["spindle"] != "off")
    return [[step for step in run if step.kind != "dwell"] for is_on, run in runs if is_on]


def line_of(steps):
    return shapely.LineString(np.vstack([points_of(step)[:, :2] for step in steps]))


def swept(steps, diameter_mm):
    lines = [shapely.LineString(points_of(step)[:, :2]) for step in steps]
    return shapely.union_all(shapely.buffer(lines, diameter_mm / 2, quad_segs=32))


def assert_no_gouge(lines, material, width_mm):
    core = material.buffer(-TOLERANCE_MM) if width_mm < 2 * TOLERANCE_MM else material
    shapely.prepare(core)
    assert not shapely.dwithin(core, lines, max(width_mm / 2 - TOLERANCE_MM, 0)).any()


def missed_edge_mm(lines, edges, width_mm):
    """The length of the edges that the side of the cut does not come within the tolerance of."""
    samples = shapely.get_coordinates(shapely.segmentize(edges, 0.5))
    corners = [shapely.get_coordinates(line) for line in lines]
    legs = shapely.linestrings(np.concatenate([np.stack([rows[:-1], rows[1:]], axis=1) for rows in corners]))
    reached, _ = shapely.STRtree(legs).query(shapely.points(samples), "dwithin", width_mm / 2 + TOLERANCE_MM)
    return (1 - len(set(reached)) / len(samples)) * shapely.length(edges).sum()


def reachable_edges(material, width_mm):
    """A part's edges, less the inside corners and slits that a round cut cannot enter."""
    grown = material.buffer(width_mm / 2, quad_segs=64)
    left = grown.buffer(-width_mm / 2 - 0.004, quad_segs=64).difference(material)
    return material.boundary.difference(left.buffer(0.02 + width_mm / 10))
