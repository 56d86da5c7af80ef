"""The outlines that the search moves: grown by half the spacing, simplified, and cut into convex pieces.

Invariant: every step here only adds material, so outlines that do not overlap hide parts that keep
their spacing.
"""

import heapq
import math
from contextlib import suppress

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

Point = tuple[float, float]
_MITRE_LIMIT = 1.42  # Just keeps a right angle square, so that rectangles stay rectangles.
_FREE_AREA_SHARE = 0.0005
_ROUGH_VERTICES = 1500
_VERTICES_PER_HOLE = 8


def polygons_of(geometry: BaseGeometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, Polygon) and part.area > 0]


def grown(outline: BaseGeometry, distance_mm: float) -> BaseGeometry:
    if distance_mm == 0:
        return outline
    result = outline.buffer(distance_mm, join_style="mitre", mitre_limit=_MITRE_LIMIT)
    # GEOS smooths shallow dents and merges near corners as it offsets, which can leave it short.
    for _ in range(4):
        short_mm = abs(distance_mm) - result.boundary.distance(outline.boundary)
        if not short_mm > 1e-7:
            break
        extra_mm = math.copysign(1.05 * short_mm, distance_mm)
        result = result.buffer(extra_mm, join_style="mitre", mitre_limit=_MITRE_LIMIT)
    return result


def without_holes_under(outline: Polygon, area_mm2: float, radius_mm: float) -> Polygon:
    """Fill the holes too small, or too narrow, for a part of this area and inscribed radius."""
    holes = [Polygon(ring) for ring in outline.interiors]
    roomy = [h for h in holes if h.area >= 0.999 * area_mm2 and inscribed_radius_mm(h) >= 0.9 * radius_mm]
    return Polygon(outline.exterior, [hole.exterior for hole in roomy])


def inscribed_radius_mm(outline: Polygon) -> float:
    return float(shapely.maximum_inscribed_circle(outline, 0.02 * outline.area / outline.length).length)


def simplified(outline: Polygon, most_vertices: int) -> Polygon:
    """An outline that covers this one, with about `most_vertices` or fewer and little more area.

    Of very many holes, only the largest stay open.
    """
    if len(outline.interiors) > most_vertices // _VERTICES_PER_HOLE:
        holes = sorted(outline.interiors, key=lambda ring: -Polygon(ring).area)
        outline = Polygon(outline.exterior, holes[: most_vertices // _VERTICES_PER_HOLE])
    rough = outline
    if shapely.get_num_coordinates(outline) > _ROUGH_VERTICES:
        slack_mm = 1e-4 * math.sqrt(outline.area)
        rough = grown(outline.simplify(slack_mm), slack_mm)
    oriented = shapely.orient_polygons(rough.simplify(0))
    rings = [list(ring.coords)[:-1] for ring in (oriented.exterior, *oriented.interiors)]
    shell, *holes = _Thinning(rings).run(most_vertices, _FREE_AREA_SHARE * outline.area)
    result = Polygon(shell, holes)
    if not result.is_valid:
        result = shapely.make_valid(result, method="structure")
    if isinstance(result, Polygon) and outline.difference(result).area <= 1e-12 * outline.area:
        return result
    # An added corner ran into another stretch of the outline.
    joined = result.union(outline).simplify(1e-12 * outline.length)
    fair = isinstance(joined, Polygon) and shapely.get_num_coordinates(joined) <= 2 * most_vertices
    if fair:
        return joined
    return _offset_simplified(outline, most_vertices)


def _offset_simplified(outline: Polygon, most_vertices: int) -> Polygon:
    slack_mm = 1e-3 * math.sqrt(outline.area)
    while True:
        result = grown(outline, 1.05 * slack_mm).simplify(slack_mm)
        if shapely.get_num_coordinates(result) <= 2 * most_vertices and result.covers(outline):
            return result
        slack_mm *= 1.5


class _Thinning:
    """Removes, cheapest first, a dent's vertex or the edge between two convex corners.

    Material lies to the left of every ring.
    """

    def __init__(self, rings: list[list[Point]]) -> None:
        self.points = [point for ring in rings for point in ring]
        self.ring_of = [number for number, ring in enumerate(rings) for _ in ring]
        self.sizes = [len(ring) for ring in rings]
        self.after: list[int] = []
        self.before: list[int] = []
        for ring in rings:
            first = len(self.after)
            self.after += [first + (k + 1) % len(ring) for k in range(len(ring))]
            self.before += [first + (k - 1) % len(ring) for k in range(len(ring))]
        self.gone = [False] * len(self.points)

    def run(self, most_vertices: int, free_area_mm2: float) -> list[list[Point]]:
        queue = [(self._price(k)[0], k) for k in range(len(self.points))]
        heapq.heapify(queue)
        left = len(self.points)
        while queue and queue[0][0] < math.inf:
            quoted_mm2, k = heapq.heappop(queue)
            if self.gone[k] or self.sizes[self.ring_of[k]] <= 4:
                continue
            area_mm2, corner = self._price(k)
            if area_mm2 != quoted_mm2:
                continue
            free_area_mm2 -= area_mm2
            if free_area_mm2 < 0 and left <= most_vertices:
                break
            left -= 1
            for near in self._remove(k, corner):
                heapq.heappush(queue, (self._price(near)[0], near))
        rings: list[list[Point]] = [[] for _ in self.sizes]
        for k, point in enumerate(self.points):
            if not self.gone[k]:
                rings[self.ring_of[k]].append(point)
        return rings

    def _price(self, k: int) -> tuple[float, Point]:
        """The area that removing vertex k adds, and where the next vertex then lies."""
        following = self.after[k]
        a, b, c, d = (self.points[i] for i in (self.before[k], k, following, self.after[following]))
        turn = _turn(a, b, c)
        if turn <= 0:
            return -turn / 2, c
        next_turn = _turn(b, c, d)
        meeting = (b[0] - a[0]) * (d[1] - c[1]) - (b[1] - a[1]) * (d[0] - c[0])
        if next_turn <= 0 or meeting <= 0:
            return math.inf, c
        reach = next_turn / meeting
        return reach * turn / 2, (b[0] + reach * (b[0] - a[0]), b[1] + reach * (b[1] - a[1]))

    def _remove(self, k: int, corner: Point) -> tuple[int, ...]:
        previous, following = self.before[k], self.after[k]
        self.points[following] = corner
        self.after[previous], self.before[following] = following, previous
        self.gone[k] = True
        self.sizes[self.ring_of[k]] -= 1
        return self.before[previous], previous, following, self.after[following]


def _turn(a: Point, b: Point, c: Point) -> float:
    return (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])


def with_pieces(outline: Polygon) -> tuple[Polygon, list[NDArray[np.float64]]]:
    """The outline and its convex pieces; a larger one, where GEOS cannot triangulate it."""
    slack_mm = 1e-6 * math.sqrt(outline.area)
    attempts = (lambda: outline, lambda: grown(outline, slack_mm), lambda: Polygon(outline.exterior))
    for attempt in attempts:
        with suppress(shapely.errors.GEOSException):
            whole = shapely.orient_polygons(shapely.remove_repeated_points(attempt()))
            pieces = convex_pieces(whole)
            if math.isclose(sum(_area_mm2(ring.tolist()) for ring in pieces), whole.area, rel_tol=1e-7):
                return whole, pieces
    hull = shapely.orient_polygons(outline.convex_hull)
    return hull, [shapely.get_coordinates(hull)[:-1]]


def convex_pieces(outline: Polygon) -> list[NDArray[np.float64]]:
    """Anticlockwise convex rings that tile the outline, largest first (Hertel and Mehlhorn)."""
    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(outline)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].tolist()
    pieces: dict[int, list[Point]] = {k: [(x, y) for x, y in ring] for k, ring in enumerate(corners)}
    owner = {(ring[i - 1], ring[i]): k for k, ring in pieces.items() for i in range(3)}
    diagonals = [(a, b) for a, b in owner if a < b and (b, a) in owner]
    for a, b in sorted(diagonals, key=lambda ends: -math.dist(*ends)):
        kept, lost = owner[a, b], owner[b, a]
        left, right = _starting_at(pieces[kept], b), _starting_at(pieces[lost], a)
        if _turn(left[-2], a, right[1]) >= 0 and _turn(right[-2], b, left[1]) >= 0:
            pieces[kept] = ring = left + right[1:-1]
            del pieces[lost]
            owner.update({(ring[i - 1], ring[i]): kept for i in range(len(ring))})
    return [np.array(ring) for ring in sorted(pieces.values(), key=_area_mm2, reverse=True)]


def _starting_at(ring: list[Point], first: Point) -> list[Point]:
    place = ring.index(first)
    return ring[place:] + ring[:place]


def _area_mm2(ring: list[Point]) -> float:
    return sum(_turn(ring[0], ring[k - 1], ring[k]) for k in range(2, len(ring))) / 2
