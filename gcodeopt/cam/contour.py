"""A path of lines and arcs, open or closed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from gcodeopt.cam import arcs
from gcodeopt.cam.arcs import Floats

FLAT_MM = 0.002
"""How far the polygons that serve collision tests may stray from the arcs."""
Shapes = NDArray[Any]


@dataclass(frozen=True, slots=True, eq=False)
class Contour:
    vertices: Floats
    """Rows of x, y and the bulge of the edge that leaves the row. A closed contour ends where it began."""

    @classmethod
    def through(cls, rows: ArrayLike, *, close: bool = False) -> "Contour":
        """From rows of x, y, or of x, y and bulge."""
        given = np.asarray(rows, float)
        vertices = np.zeros((len(given) + close, 3))
        vertices[: len(given), : given.shape[1]] = given
        if close:
            vertices[-1, :2] = given[0, :2]
        return cls(arcs.tidy(vertices))

    @classmethod
    def circle(cls, x: float, y: float, radius: float) -> "Contour":
        return cls(np.array([[x + radius, y, 1.0], [x - radius, y, 1.0], [x + radius, y, 0.0]]))

    @classmethod
    def fitted(cls, points: ArrayLike, tolerance_mm: float) -> "Contour":
        return cls(arcs.tidy(arcs.fit_arcs(np.ascontiguousarray(points, float), tolerance_mm)))

    @property
    def start(self) -> tuple[float, float]:
        return self.vertices.item(0, 0), self.vertices.item(0, 1)

    @property
    def end(self) -> tuple[float, float]:
        return self.vertices.item(-1, 0), self.vertices.item(-1, 1)

    @property
    def closed(self) -> bool:
        return len(self.vertices) > 2 and math.dist(self.start, self.end) < 1e-6

    @property
    def length_mm(self) -> float:
        return float(arcs.stations(self.vertices)[-1])

    @property
    def area_mm2(self) -> float:
        """Negative where the contour runs clockwise."""
        return arcs.signed_area(self.vertices)

    def points(self, tolerance_mm: float = FLAT_MM) -> Floats:
        return arcs.flatten(self.vertices, tolerance_mm)

    def polygon(self, tolerance_mm: float = FLAT_MM) -> shapely.Polygon:
        return shapely.polygons(self.points(tolerance_mm))

    def reversed(self) -> "Contour":
        vertices = self.vertices[::-1].copy()
        vertices[:-1, 2] = -vertices[1:, 2]
        vertices[-1, 2] = 0.0
        return Contour(vertices)

    def running(self, *, clockwise: bool) -> "Contour":
        return self if (self.area_mm2 < 0) == clockwise else self.reversed()

    def stretch(self, start_mm: float, length_mm: float) -> "Contour":
        return Contour(arcs.stretch(self.vertices, float(start_mm), float(length_mm)))

    def restarted(self, start_mm: float) -> "Contour":
        """A closed contour from another start. A circle stays two half circles."""
        lap = self.stretch(start_mm, self.length_mm)
        if len(self.vertices) != 3 or abs(self.vertices.item(0, 2) * self.vertices.item(1, 2) - 1) > 1e-9:
            return lap
        (x0, y0, bulge), (x1, y1, _) = self.vertices[:2].tolist()
        (x, y), (centre_x, centre_y, _) = lap.start, arcs.circle_of(x0, y0, x1, y1, bulge)
        half = math.copysign(1.0, bulge)
        return Contour(np.array([[x, y, half], [2 * centre_x - x, 2 * centre_y - y, half], [x, y, 0.0]]))

    def placed(self, angle_deg: float, x_mm: float, y_mm: float, *, mirror: bool = False) -> "Contour":
        """Mirrored (x becomes -x), then turned anticlockwise about the origin, then moved."""
        cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
        side = -1.0 if mirror else 1.0
        turn = np.array([[side * cos, side * sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, side]])
        return Contour(self.vertices @ turn + (x_mm, y_mm, 0.0))

    def as_circle(self, tolerance_mm: float = 0.01) -> tuple[float, float, float] | None:
        """The centre and radius, where the contour is a circle however it was drawn."""
        if not self.closed or self.length_mm**2 > 1.2 * 4 * math.pi * abs(self.area_mm2):
            return None
        if len(self.vertices) == 3 and abs(self.vertices[0, 2] * self.vertices[1, 2] - 1) < 1e-9:
            (x0, y0, bulge), (x1, y1, _) = self.vertices[:2].tolist()
            return arcs.circle_of(x0, y0, x1, y1, bulge)
        points = self.points(tolerance_mm / 8)
        points = np.vstack([points, (points[1:] + points[:-1]) / 2])
        centre = self.polygon(tolerance_mm / 8).centroid
        radii = np.hypot(points[:, 0] - centre.x, points[:, 1] - centre.y)
        if np.ptp(radii) > 2 * tolerance_mm:
            return None
        return centre.x, centre.y, float(radii.max() + radii.min()) / 2


def joined(pieces: Sequence[Contour]) -> Contour:
    """One contour from pieces that each start where the last ended."""
    return Contour(np.concatenate([piece.vertices[:-1] for piece in pieces] + [pieces[-1].vertices[-1:]]))


def lines_of(contours: Sequence[Contour], tolerance_mm: float = FLAT_MM) -> Shapes:
    if not contours:
        return np.empty(0, object)
    points = [contour.points(tolerance_mm) for contour in contours]
    points = [rows if len(rows) > 1 else rows[[0, 0]] for rows in points]
    owners = np.repeat(np.arange(len(points)), [len(rows) for rows in points])
    return shapely.linestrings(np.concatenate(points), indices=owners)


def polygons_of(contours: Sequence[Contour], tolerance_mm: float = FLAT_MM) -> Shapes:
    if not contours:
        return np.empty(0, object)
    points = [contour.points(tolerance_mm) for contour in contours]
    owners = np.repeat(np.arange(len(points)), [len(rows) for rows in points])
    return shapely.polygons(shapely.linearrings(np.concatenate(points), indices=owners))


def solid(shapes: Any) -> Any:
    """Polygons made valid, since the chords of two arcs that meet in a cusp may cross."""
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def place_name(point: Sequence[float] | Floats) -> str:
    """A point as messages quote it."""
    return f"({round(point[0], 3) + 0.0:.3f}, {round(point[1], 3) + 0.0:.3f})"
