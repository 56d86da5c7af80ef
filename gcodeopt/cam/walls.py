"""The edges and the material of all the parts, for asking what comes too close."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.contour import Shapes
from gcodeopt.cam.parts import Part

WALL_FLAT_MM = 0.004
_POINTS_A_PIECE = 48


class Walls:
    def __init__(self, parts: Sequence[Part]) -> None:
        # Short pieces keep a query near one hole from walking the whole of a long outline.
        pieces: list[Floats] = []
        owners: list[int] = []
        material = []
        for index, part in enumerate(parts):
            rings = [contour.points(WALL_FLAT_MM) for contour in (part.outer, *part.holes)]
            material.append(_polygon(rings))
            for ring in rings:
                pieces += [
                    ring[at : at + _POINTS_A_PIECE + 1] for at in range(0, len(ring) - 1, _POINTS_A_PIECE)
                ]
            owners += [index] * (len(pieces) - len(owners))
        self.owners = np.array(owners, int)
        self.pieces = shapely.STRtree(shapely.linestrings(**_ragged(pieces)) if pieces else [])
        self.material = shapely.STRtree(material)
        shapely.prepare(self.material.geometries)

    def near(self, shapes: Shapes, distance_mm: float | Floats) -> NDArray[np.bool_]:
        hit = np.zeros(len(shapes), bool)
        hit[self.pieces.query(shapes, predicate="dwithin", distance=distance_mm)[0]] = True
        return hit

    def on_material(self, points: Floats) -> NDArray[np.bool_]:
        point, part = self.material.query(shapely.points(points))
        hit = np.zeros(len(points), bool)
        hit[point[shapely.contains_xy(self.material.geometries[part], *points[point].T)]] = True
        return hit

    def narrowest_gap(self, below_mm: float) -> tuple[float, Floats] | None:
        """The width and place of the least gap between two parts, where it is less than `below_mm`."""
        if below_mm <= 0 or len(self.material) < 2:
            return None
        lines = self.pieces.geometries
        reach = shapely.box(*(shapely.bounds(lines) + below_mm * np.array([-1, -1, 1, 1])).T)
        one, other = self.pieces.query(reach)
        apart = self.owners[one] < self.owners[other]
        gaps = shapely.shortest_line(lines[one[apart]], lines[other[apart]])
        if not len(gaps) or shapely.length(gaps).min() >= below_mm:
            return None
        least = gaps[shapely.length(gaps).argmin()]
        return least.length, shapely.get_coordinates(least).mean(axis=0)


def _ragged(runs: list[Floats]) -> dict[str, NDArray]:
    return {
        "coords": np.concatenate(runs),
        "indices": np.repeat(np.arange(len(runs)), [len(run) for run in runs]),
    }


def _polygon(rings: list[Floats]) -> shapely.Polygon:
    if len(rings) == 1:
        return shapely.polygons(rings[0])
    return shapely.polygons(shapely.linearrings(**_ragged(rings)), indices=np.zeros(len(rings), int))[0]
