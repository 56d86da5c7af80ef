"""The clamp zones, which no punch, cut or move may enter."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from gcodeopt.cam.contour import Contour, lines_of, place_name
from gcodeopt.errors import InputError

Point = tuple[float, float]
_BERTH_MM = 5.0


class Clamps:
    def __init__(self, boxes: Sequence[tuple[float, float, float, float]]) -> None:
        self.boxes = [(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)) for x0, y0, x1, y1 in boxes]
        self.zones = shapely.union_all([shapely.box(*box) for box in self.boxes])

    def refuse_work_in_zones(self, contours: Sequence[Contour], reach_mm: float) -> None:
        lines = lines_of(contours if self.boxes else [], 0.01)
        for line in lines[shapely.dwithin(self.zones, lines, reach_mm)][:1]:
            raise InputError(
                "the work runs into a clamp zone",
                cause=f"at {place_name(shapely.shortest_line(line, self.zones).coords[0])}",
                remedy="move the drawing with --place X,Y, or move the clamps in the machine's profile",
            )

    def _blocked(self, start: Point, end: Point) -> bool:
        """Each axis moves at its own pace, so the head may be anywhere in the box between the two ends."""
        (low_x, high_x), (low_y, high_y) = sorted((start[0], end[0])), sorted((start[1], end[1]))
        return any(
            low_x <= x1 and x0 <= high_x and low_y <= y1 and y0 <= high_y for x0, y0, x1, y1 in self.boxes
        )

    def corners_between(self, start: Point, end: Point) -> list[Point]:
        """The points to pass on the shortest way that runs along the axes and misses every zone."""
        if not self._blocked(start, end) or self._blocked(start, start):  # Only the origin can lie in a zone.
            return []
        xs = [start[0], *(x for box in self.boxes for x in (box[0] - _BERTH_MM, box[2] + _BERTH_MM))]
        ys = [start[1], *(y for box in self.boxes for y in (box[1] - _BERTH_MM, box[3] + _BERTH_MM))]
        # Never behind the clamps, where their carriage is.
        floor_y = min(start[1], end[1])
        ways = [[(start[0], y), (end[0], y)] for y in ys if y >= floor_y]
        ways += [[(x, start[1]), (x, end[1])] for x in xs]
        clear = [way for way in ways if not any(self._blocked(*leg) for leg in pairwise([start, *way, end]))]
        if not clear:
            raise InputError(
                "there is no way past the clamp zones",
                cause=f"from {place_name(start)} to {place_name(end)}",
                remedy="move the drawing with --place X,Y, or move the clamps in the machine's profile",
            )
        shortest = min(clear, key=lambda way: np.abs(np.diff([start, *way, end], axis=0)).sum())
        return [corner for corner in shortest if corner not in (start, end)]
