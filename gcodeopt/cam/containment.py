"""Which closed contour lies in which, judged by their true outlines."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from gcodeopt.cam.contour import FLAT_MM, Contour, Shapes, place_name, polygons_of, solid
from gcodeopt.errors import InputError

SLIVER_MM = 0.01
"""An overlap that is nowhere twice this wide is two outlines touching."""


@dataclass(frozen=True, slots=True)
class Tree:
    contours: list[Contour]
    polygons: Shapes
    parents: list[int]
    """The smallest contour around each, or -1."""
    depths: list[int]

    def regions(self) -> list[tuple[int, list[int]]]:
        """Each contour at an even depth, with the contours directly inside it."""
        inside: dict[int, list[int]] = {i: [] for i, depth in enumerate(self.depths) if depth % 2 == 0}
        for index, parent in enumerate(self.parents):
            if parent in inside:
                inside[parent].append(index)
        return list(inside.items())


def is_sliver(shapes: Shapes) -> Shapes:
    return shapely.is_empty(shapely.buffer(shapes, -SLIVER_MM))


def containment_tree(contours: Sequence[Contour], repairs: list[str]) -> Tree:
    """Duplicates go, tiny loops are undone and overlapping holes merge. Other crossings are an error."""
    simple = _untangled(contours, repairs)
    polygons = polygons_of(simple)
    outer, inner, crossing = _nested_pairs(polygons)
    if crossing:
        return containment_tree(
            _with_holes_merged(simple, polygons, outer, inner, crossing, repairs), repairs
        )
    areas = shapely.area(polygons)
    alike = np.flatnonzero(areas[outer] - areas[inner] < 2 * SLIVER_MM * shapely.length(polygons[outer]))
    copies = np.unique(
        inner[alike[is_sliver(shapely.difference(polygons[outer[alike]], polygons[inner[alike]]))]]
    )
    repairs += [f"repaired: dropped a duplicate contour at {place_name(simple[i].start)}" for i in copies]
    kept = np.delete(np.arange(len(simple)), copies)
    number = np.full(len(simple), -1)
    number[kept] = np.arange(len(kept))
    real = (number[outer] >= 0) & (number[inner] >= 0)
    outer, inner = outer[real], inner[real]
    parents = [-1] * len(kept)
    for pair in np.argsort(-areas[outer], kind="stable"):
        parents[number[inner[pair]]] = int(number[outer[pair]])
    depths = np.bincount(number[inner], minlength=len(kept)).tolist()
    return Tree([simple[index] for index in kept], polygons[kept], parents, depths)


def _untangled(contours: Sequence[Contour], repairs: list[str]) -> list[Contour]:
    simple = []
    polygons = polygons_of(contours)
    sound = shapely.is_valid(polygons) & (shapely.area(polygons) > SLIVER_MM * shapely.length(polygons))
    for contour, polygon, is_sound in zip(contours, polygons, sound, strict=True):
        if is_sound:
            simple.append(contour)
            continue
        pieces = shapely.get_parts(solid(polygon))
        pieces = pieces[~is_sliver(pieces)]
        place = _fault_in(polygon) or contour.start
        if not len(pieces):
            repairs.append(f"repaired: dropped a closed contour with no width at {place_name(contour.start)}")
            continue
        bodies = pieces[shapely.area(pieces) > 1e-4 * shapely.area(pieces).max()]
        if (
            len(bodies) > 1
            and abs(shapely.area(bodies).sum() - abs(contour.area_mm2)) > 0.01 * bodies[0].area
        ):
            raise InputError(
                "a contour crosses itself",
                cause=f"at {place_name(place)}, so it has no inside and outside",
                remedy="redraw it there, or leave its layer out with --layer NAME=ignore",
            )
        repairs.append(f"repaired: untangled a contour that touches itself at {place_name(place)}")
        rings = [ring for ring in shapely.get_rings(bodies) if not is_sliver(shapely.Polygon(ring))]
        simple += [Contour.fitted(ring.coords, 2 * FLAT_MM) for ring in rings]
    return simple


def _fault_in(polygon: shapely.Polygon) -> list[float]:
    _, _, numbers = shapely.is_valid_reason(polygon).rstrip("]").partition("[")
    return [float(number) for number in numbers.split()]


def _nested_pairs(polygons: Shapes) -> tuple[Shapes, Shapes, list[tuple[int, int]]]:
    """Every contour paired with every contour around it, and the pairs that cross."""
    rank = np.argsort(np.argsort(-shapely.area(polygons), kind="stable"))
    outer, inner = shapely.STRtree(polygons).query(polygons)
    outer, inner = outer[rank[outer] < rank[inner]], inner[rank[outer] < rank[inner]]
    shapely.prepare(polygons)
    inside = shapely.covers(polygons[outer], polygons[inner])
    meeting = np.flatnonzero(~inside)[shapely.intersects(polygons[outer[~inside]], polygons[inner[~inside]])]
    crossing = []
    for pair in meeting:
        large, small = polygons[outer[pair]], polygons[inner[pair]]
        inside[pair] = is_sliver(shapely.difference(small, large))
        if not inside[pair] and not is_sliver(shapely.intersection(small, large)):
            crossing.append((outer[pair], inner[pair]))
    return outer[inside], inner[inside], crossing


def _with_holes_merged(
    contours: list[Contour],
    polygons: Shapes,
    outer: Shapes,
    inner: Shapes,
    crossing: list[tuple[int, int]],
    repairs: list[str],
) -> list[Contour]:
    """Two holes of one part are scrap wherever either is. Any other crossing is ambiguous."""
    around = defaultdict(set)
    for large, small in zip(outer, inner, strict=True):
        around[small].add(large)
    for one, other in crossing:
        place = place_name(shapely.shortest_line(polygons[one].exterior, polygons[other].exterior).coords[0])
        if around[one] != around[other] or len(around[one]) != 1:
            raise InputError(
                "two contours cross",
                cause=f"at {place}, so it is not clear what is part and what is scrap",
                remedy="trim or merge them in the drawing, or move one to an engraved or ignored layer",
            )
        repairs.append(f"repaired: merged two holes that overlap at {place}")
    merged = {index for pair in crossing for index in pair}
    rings = shapely.get_rings(shapely.get_parts(shapely.union_all(polygons[sorted(merged)])))
    kept = [contour for index, contour in enumerate(contours) if index not in merged]
    return kept + [Contour.fitted(ring.coords, 2 * FLAT_MM) for ring in rings]
