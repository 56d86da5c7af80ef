"""What a drawing holds, once it is understood."""

from dataclasses import dataclass, replace
from typing import Literal

import shapely

from gcodeopt.cam.contour import Contour

Role = Literal["cut", "engrave", "pocket", "drill", "ignore"]


@dataclass(frozen=True, slots=True, eq=False)
class Mark:
    """Work that is not an outline: engraving, a pocket's wall, a drilled hole, or an open cut.

    A drilled hole's contour is its centre alone, and a slot's is its centre line.
    """

    role: Role
    contour: Contour
    layer: str = ""
    diameter_mm: float = 0.0

    def placed(self, angle_deg: float, x_mm: float, y_mm: float, *, mirror: bool = False) -> "Mark":
        return replace(self, contour=self.contour.placed(angle_deg, x_mm, y_mm, mirror=mirror))


@dataclass(frozen=True, slots=True, eq=False)
class Part:
    outer: Contour
    holes: tuple[Contour, ...] = ()
    marks: tuple[Mark, ...] = ()
    name: str = ""

    @property
    def area_mm2(self) -> float:
        return abs(self.outer.area_mm2) - sum(abs(hole.area_mm2) for hole in self.holes)

    def polygon(self, tolerance_mm: float = 0.01) -> shapely.Polygon:
        """The part's material. Its corners lie on the true outline, and its chords within the tolerance."""
        return shapely.Polygon(
            self.outer.points(tolerance_mm), [hole.points(tolerance_mm) for hole in self.holes]
        )

    def placed(self, angle_deg: float, x_mm: float, y_mm: float, *, mirror: bool = False) -> "Part":
        """Mirrored (x becomes -x), then turned anticlockwise about the origin, then moved."""
        return Part(
            self.outer.placed(angle_deg, x_mm, y_mm, mirror=mirror),
            tuple(hole.placed(angle_deg, x_mm, y_mm, mirror=mirror) for hole in self.holes),
            tuple(mark.placed(angle_deg, x_mm, y_mm, mirror=mirror) for mark in self.marks),
            self.name,
        )


@dataclass(frozen=True, slots=True, eq=False)
class Drawing:
    parts: tuple[Part, ...]
    """An island in a hole is a part of its own."""
    marks: tuple[Mark, ...]
    """Those that lie in no part."""
    warnings: tuple[str, ...]
    units: str = "mm"
    layers: tuple[tuple[str, Role], ...] = ()
    open_contours: tuple[Contour, ...] = ()
