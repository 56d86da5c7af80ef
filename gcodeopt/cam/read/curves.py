"""One DXF entity to one contour, seen from above."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from ezdxf.math import OCS

from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.read.settings import FARTHEST_MM

CURVES = frozenset({"LINE", "ARC", "CIRCLE", "LWPOLYLINE", "POLYLINE", "SPLINE", "ELLIPSE", "POINT"})
_MOST_SAMPLES = 200_000
_SPLINE_FRAME_VERTEX = 16


def contour_of(entity: Any, to_mm: Floats, tolerance_mm: float) -> Contour:
    """`to_mm` is a 4 x 4 matrix that multiplies row vectors. A broken entity raises ValueError."""
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        return _straight([dxf.start.xyz, dxf.end.xyz], to_mm)
    if kind == "POINT":
        return _straight([dxf.location.xyz], to_mm)
    if kind == "SPLINE":
        return _spline(entity, to_mm, tolerance_mm)
    if kind == "ELLIPSE":
        return _ellipse(entity.construction_tool(), to_mm, tolerance_mm)
    if kind == "POLYLINE" and entity.is_3d_polyline:
        points = [vertex.dxf.location.xyz for vertex in _drawn_vertices(entity)]
        return _straight(points + points[: entity.is_closed], to_mm)
    rows, elevation = _in_own_plane(entity)
    if dxf.hasattr("extrusion"):
        to_mm = (
            np.array(list(OCS(dxf.extrusion).matrix.rows())) @ to_mm
            if OCS(dxf.extrusion).transform
            else to_mm
        )
    return _projected(rows, elevation, to_mm, tolerance_mm)


def _drawn_vertices(polyline: Any) -> list[Any]:
    return [vertex for vertex in polyline.vertices if not vertex.dxf.flags & _SPLINE_FRAME_VERTEX]


def _in_own_plane(entity: Any) -> tuple[list[Any], float]:
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LWPOLYLINE":
        rows = list(entity.get_points("xyb"))
        return rows + rows[: entity.closed], dxf.elevation
    if kind == "POLYLINE":
        if not entity.is_2d_polyline:
            raise ValueError("it is a mesh")
        rows = [(v.dxf.location.x, v.dxf.location.y, v.dxf.bulge) for v in _drawn_vertices(entity)]
        return rows + rows[: entity.is_closed], dxf.elevation.z
    (x, y, z), radius = dxf.center.xyz, abs(dxf.radius)
    start, turn = 0.0, 360.0
    if kind == "ARC":
        start, turn = dxf.start_angle, (dxf.end_angle - dxf.start_angle) % 360.0
        if turn < 1e-9 and abs(dxf.end_angle - start) > 1.0:
            turn = 360.0
    edges = 2 if turn > 180.0 else 1
    bulge = math.tan(math.radians(turn / edges) / 4)
    angles = [math.radians(start + turn * step / edges) for step in range(edges + 1)]
    return [(x + radius * math.cos(angle), y + radius * math.sin(angle), bulge) for angle in angles], z


def _bounded(values: Floats) -> Floats:
    if not np.abs(values).max() < FARTHEST_MM:
        raise ValueError(f"a coordinate is not a number, or is beyond {FARTHEST_MM / 1e6:g} km")
    return values


def _straight(points: list[Any], to_mm: Floats) -> Contour:
    vertices = np.array(points, float) @ to_mm[:3, :3] + to_mm[3, :3]
    vertices[:, 2] = 0.0
    return Contour.through(_bounded(vertices)) if len(points) > 2 else Contour(_bounded(vertices))


def _projected(rows: list[Any], elevation: float, to_mm: Floats, tolerance_mm: float) -> Contour:
    own = Contour.through(_bounded(np.array(rows, float).reshape(-1, 3)))
    (xx, xy), (yx, yy) = to_mm[:2, :2].tolist()
    shift = to_mm[3, :2] + elevation * to_mm[2, :2]
    side, scale = math.copysign(1.0, xx * yy - xy * yx), max(math.hypot(xx, xy), math.hypot(yx, yy))
    keeps_circles = math.hypot(xx - side * yy, xy + side * yx) <= 1e-7 * scale
    if not keeps_circles and own.vertices[:, 2].any():
        points = own.points(tolerance_mm / 4 / scale) @ to_mm[:2, :2] + shift
        return Contour.fitted(_bounded(points), 0.75 * tolerance_mm)
    vertices = own.vertices * side
    vertices[:, :2] = own.vertices[:, :2] @ to_mm[:2, :2] + shift
    return Contour(_bounded(vertices))


def _ellipse(ellipse: Any, to_mm: Floats, tolerance_mm: float) -> Contour:
    axes = np.array([ellipse.major_axis.xyz, ellipse.minor_axis.xyz]) @ to_mm[:3, :2]
    centre = np.array(ellipse.center.xyz) @ to_mm[:3, :2] + to_mm[3, :2]
    span = (ellipse.end_param - ellipse.start_param) % math.tau
    # Exporters round 2 pi up as well as down.
    span = math.tau if span < 1e-3 and abs(ellipse.end_param - ellipse.start_param) > 1 else span
    return _traced(
        lambda angle: np.column_stack([np.cos(angle), np.sin(angle)]) @ axes + centre,
        ellipse.start_param + np.linspace(0.0, span, 17),
        tolerance_mm,
    )


def _spline(entity: Any, to_mm: Floats, tolerance_mm: float) -> Contour:
    from scipy.interpolate import BSpline

    if len(entity.knots) and len(entity.control_points):
        entity.dxf.degree = len(entity.knots) - len(entity.control_points) - 1
    if entity.closed and not len(entity.control_points) and len(entity.fit_points) > 2:
        entity = _closed_through_fit_points(entity)
    spline = entity.construction_tool()
    control = np.array([point.xyz for point in spline.control_points]) @ to_mm[:3, :2] + to_mm[3, :2]
    weights = np.array(spline.weights() or np.ones(len(control)), float)[:, None]
    knots = np.array(spline.knots())
    curve = BSpline(knots, np.hstack([_bounded(control) * weights, weights]), spline.degree)
    breaks = np.unique(knots[spline.degree : len(control) + 1])
    first = np.interp(np.arange(4 * len(breaks) - 3) / 4, np.arange(len(breaks)), breaks)

    def point_at(parameter: Floats) -> Floats:
        weighted = curve(parameter)
        return weighted[:, :2] / weighted[:, 2:]

    return _traced(point_at, first, tolerance_mm)


def _closed_through_fit_points(entity: Any) -> Any:
    """ezdxf ignores the closed flag of a spline that has only fit points."""
    from scipy.interpolate import make_interp_spline

    points = np.array([tuple(point) for point in entity.fit_points], float)
    points = np.vstack([points[:-1] if np.allclose(points[0], points[-1]) else points, points[:1]])
    chords = np.concatenate([[0.0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
    periodic = make_interp_spline(chords, points, k=3, bc_type="periodic")
    closed = entity.copy()
    closed.dxf.degree, closed.control_points, closed.knots = 3, periodic.c.tolist(), periodic.t.tolist()
    return closed


def _traced(point_at: Callable[[Floats], Floats], parameters: Floats, tolerance_mm: float) -> Contour:
    """Halve each step until its chord is close to the curve, then fit arcs to the samples."""
    for _ in range(24):
        middles = (parameters[1:] + parameters[:-1]) / 2
        points, between = _bounded(point_at(parameters)), point_at(middles)
        coarse = np.hypot(*(between - (points[1:] + points[:-1]) / 2).T) > tolerance_mm / 4
        if not coarse.any():
            break
        if len(parameters) > _MOST_SAMPLES:
            raise ValueError("it is too long to follow within the tolerance")
        parameters = np.sort(np.concatenate([parameters, middles[coarse]]))
    samples = np.empty((2 * len(points) - 1, 2))
    samples[0::2], samples[1::2] = points, between
    return Contour.fitted(samples, 0.75 * tolerance_mm)
