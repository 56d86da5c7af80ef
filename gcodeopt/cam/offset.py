"""The path of a cutter's centre beside a closed contour.

Contours here run with the scrap on their left: outlines clockwise, and holes anticlockwise. That is climb
milling, and it puts the square side of a plasma cut on the part.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numba import njit

from gcodeopt.cam.arcs import STRAIGHT_BULGE, Floats, circle_of, edge_fraction, edge_point
from gcodeopt.cam.contour import FLAT_MM, Contour, lines_of, place_name, solid
from gcodeopt.errors import InputError

FIT_MM = 0.004
_SAME_POINT_MM = 0.004
_DEEPEST_BITE_MM = 0.012
_MOST_CORRECTIONS = 20_000


@njit(cache=True)
def _shifted_edges(path: Floats, distance: float) -> Floats:
    """Each edge moved to its left, as a path of two rows. An arc that turns inside out holds NaN."""
    edges = np.zeros((len(path) - 1, 2, 3))
    for edge in range(len(edges)):
        for end in range(2):
            x, y, heading = edge_point(path, edge, float(end))
            edges[edge, end, 0] = x - distance * math.sin(heading)
            edges[edge, end, 1] = y + distance * math.cos(heading)
        edges[edge, 0, 2] = path[edge, 2]
        if path[edge, 2] > STRAIGHT_BULGE and _circle(path[edge : edge + 2])[2] < distance + 1e-4:
            edges[edge, 0, 2] = np.nan
    return edges


@njit(cache=True)
def _circle(edge: Floats) -> tuple[float, float, float]:
    return circle_of(edge[0, 0], edge[0, 1], edge[1, 0], edge[1, 1], edge[0, 2])


@njit(cache=True)
def _tangent_near(edge: Floats, x: float, y: float) -> tuple[float, float, float]:
    return edge_point(edge, 0, edge_fraction(edge, 0, x, y))


@njit(cache=True)
def _crossing(arriving: Floats, leaving: Floats) -> tuple[float, float]:
    """Where two edges cross near their joint, by Newton's method on their tangents. NaN if they don't."""
    x, y = (arriving[1, 0] + leaving[0, 0]) / 2.0, (arriving[1, 1] + leaving[0, 1]) / 2.0
    for _ in range(20):
        ax, ay, a_heading = _tangent_near(arriving, x, y)
        bx, by, b_heading = _tangent_near(leaving, x, y)
        if math.hypot(ax - bx, ay - by) < 1e-7:
            return ax, ay
        sine = math.sin(b_heading - a_heading)
        if not abs(sine) > 1e-9:
            break
        along = ((bx - ax) * math.sin(b_heading) - (by - ay) * math.cos(b_heading)) / sine
        x, y = ax + along * math.cos(a_heading), ay + along * math.sin(a_heading)
    return np.nan, np.nan


@njit(cache=True)
def _edge_by_edge(path: Floats, distance: float) -> Floats:
    """The offset that keeps every edge, rounding outside corners. It has no rows if an edge would vanish."""
    edges = _shifted_edges(path, distance)
    count, moved, rows = len(edges), np.zeros((2 * len(edges) + 1, 3)), 0
    if np.isnan(edges).any():
        return moved[:0]
    starts, ends, corner_bulges = np.zeros(count), np.ones(count), np.zeros(count)
    for edge in range(count):
        after = (edge + 1) % count
        if (
            math.hypot(edges[edge, 1, 0] - edges[after, 0, 0], edges[edge, 1, 1] - edges[after, 0, 1])
            < _SAME_POINT_MM
        ):
            continue
        turn = (
            edge_point(path, after, 0.0)[2] - edge_point(path, edge, 1.0)[2] + math.pi
        ) % math.tau - math.pi
        if turn < 0.0:
            corner_bulges[edge] = math.tan(turn / 4.0)
        else:
            x, y = _crossing(edges[edge], edges[after])
            ends[edge], starts[after] = (
                edge_fraction(edges[edge], 0, x, y),
                edge_fraction(edges[after], 0, x, y),
            )
    for edge in range(count):
        if not -1e-6 <= starts[edge] < ends[edge] <= 1.0 + 1e-6:
            return moved[:0]
        moved[rows, 0], moved[rows, 1], _ = edge_point(edges[edge], 0, starts[edge])
        moved[rows, 2] = math.tan(math.atan(path[edge, 2]) * (ends[edge] - starts[edge]))
        rows += 1
        if corner_bulges[edge] != 0.0:
            moved[rows, 0], moved[rows, 1] = edges[edge, 1, 0], edges[edge, 1, 1]
            moved[rows, 2] = corner_bulges[edge]
            rows += 1
    moved[rows, 0], moved[rows, 1] = moved[0, 0], moved[0, 1]
    return moved[: rows + 1].copy()


def offset_rings(contours: Sequence[Contour], distance_mm: float) -> list[list[Contour]]:
    """For each contour, the rings at this distance on its left: none where the cutter fits nowhere."""
    exact = exact_offsets(contours, distance_mm)
    return [
        [ring] if ring else refitted_offset(c, distance_mm) for c, ring in zip(contours, exact, strict=True)
    ]


def exact_offsets(contours: Sequence[Contour], distance_mm: float) -> list[Contour | None]:
    """The offsets that follow every edge, each arc about its own centre. None where a gap is too narrow."""
    if distance_mm == 0:
        return list(contours)
    rings = [Contour(_edge_by_edge(contour.vertices, distance_mm)) for contour in contours]
    sound = np.array([len(ring.vertices) > 2 for ring in rings], bool)
    # Two arcs that bend the same way cannot come near each other, and most holes are just that.
    doubtful = [index for index in np.flatnonzero(sound).tolist() if not _is_lens(contours[index])]
    paths, walls = lines_of([rings[i] for i in doubtful]), lines_of([contours[i] for i in doubtful])
    shapely.prepare(walls)
    too_near = shapely.dwithin(walls, paths, max(distance_mm - _SAME_POINT_MM - FLAT_MM, 0.0))
    sound[doubtful] = shapely.is_simple(paths) & ~too_near
    return [ring if is_sound else None for ring, is_sound in zip(rings, sound, strict=True)]


def refitted_offset(contour: Contour, distance_mm: float) -> list[Contour]:
    """The offset of any shape, by way of a polygon."""
    is_hole = contour.area_mm2 > 0
    region = grown(contour.polygon(FLAT_MM / 2), -distance_mm if is_hole else distance_mm)
    return rings_of(region, clockwise=not is_hole)


def _is_lens(contour: Contour) -> bool:
    return len(contour.vertices) == 3 and contour.vertices.item(0, 2) * contour.vertices.item(1, 2) > 0


def grown(region: shapely.Geometry, distance_mm: float) -> shapely.Geometry:
    """A buffer that is true to a few microns at any distance."""
    quarter = math.ceil(math.pi / 2 / math.sqrt(4 * FLAT_MM / abs(distance_mm))) + 2
    wall = region.boundary
    shapely.prepare(wall)
    result = shapely.buffer(solid(region), distance_mm, quad_segs=quarter)
    if result.is_empty:
        return result

    def pulled(points: Floats) -> Floats:
        feet = shapely.get_coordinates(shapely.shortest_line(wall, shapely.points(points)))[::2]
        return feet + (points - feet) * abs(distance_mm) / np.hypot(*(points - feet).T)[:, None]

    if abs(distance_mm) > 0.4:
        # GEOS first smooths away dents of up to 1% of the distance, so pull each corner back into place.
        step_mm = max(abs(distance_mm) / 4, wall.length / _MOST_CORRECTIONS)
        corrected = solid(shapely.transform(shapely.segmentize(result, step_mm), pulled))
        result = result if _bites(wall, corrected, distance_mm) else corrected
    if _bites(wall, result, distance_mm):
        place = place_name(shapely.shortest_line(wall, result.boundary).coords[0])
        raise InputError(
            "this contour cannot be offset safely",
            cause=f"the path would cut into it at {place}",
            remedy="remove any tiny loop or spike there",
        )
    return result


def _bites(wall: shapely.Geometry, offset: shapely.Geometry, distance_mm: float) -> bool:
    return abs(distance_mm) > _DEEPEST_BITE_MM and wall.dwithin(
        offset.boundary, abs(distance_mm) - _DEEPEST_BITE_MM
    )


def rings_of(region: shapely.Geometry, *, clockwise: bool, tolerance_mm: float = FIT_MM) -> list[Contour]:
    """A region's borders as arcs. Outer borders run as asked, and inner ones the other way."""
    borders = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region, exterior_cw=clockwise)))
    fitted = [Contour.fitted(shapely.get_coordinates(border), tolerance_mm) for border in borders]
    return [ring for ring in fitted if ring.closed and ring.length_mm > 0.02]
