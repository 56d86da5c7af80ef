"""Lead-ins and lead-outs that stay in the scrap.

A lead is a row of x, y and bulge: its far end, and the bulge of the edge between there and the path.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.walls import Walls

_QUARTER_TURN_BULGE = math.tan(math.pi / 8)
_SHORTEST_MM = 0.05
_SLACK_MM = 0.006
# Tried in turn: a share of the full size, and whether it is a quarter circle or square to the path.
_SHAPES = ((1.0, True), (1.0, False), (0.5, False), (0.25, False), (0.1, False))


@dataclass(frozen=True, slots=True)
class Scrap:
    walls: Walls
    radius_mm: float
    usable: shapely.Geometry | None = None
    """The sheet less its clamps, where that is known."""

    def fit_leads(
        self,
        joints: Floats,
        owners: NDArray[np.int64],
        sizes_mm: Floats,
        may_curve: NDArray[np.bool_],
        *,
        out: bool,
    ) -> Floats:
        """The lead at each joint (x, y, heading), or NaN. Only an owner's roomiest joints get one."""
        leads = np.full((len(joints), 3), np.nan)
        served = np.zeros(owners.max(initial=0) + 1, bool)
        for share, curved in _SHAPES:
            tried = np.flatnonzero(
                ~served[owners] & (sizes_mm * share >= _SHORTEST_MM) & (may_curve | (not curved))
            )
            if len(tried):
                points = self._lead_points(joints[tried], sizes_mm[tried] * share, curved, out)
                clear = self._clear(points, sizes_mm[tried] * share)
                leads[tried[clear], :2] = points[clear, 0]
                leads[tried[clear], 2] = _QUARTER_TURN_BULGE * curved
                served[owners[tried[clear]]] = True
        return leads

    def _lead_points(self, joints: Floats, sizes_mm: Floats, curved: bool, out: bool) -> Floats:
        """Points along each lead from its far end. With no kerf they stop just short of the part."""
        stop = 0.0 if self.radius_mm > 2 * _SLACK_MM else 0.2
        if curved:
            angles = np.linspace(math.pi / 2, stop, 9)
            shape = np.sin(angles) * (1 if out else -1) + 1j * (1 - np.cos(angles))
        else:
            shape = 1j * np.array([1.0, stop])
        points = (joints[:, 0] + 1j * joints[:, 1])[:, None] + np.outer(
            sizes_mm * np.exp(1j * joints[:, 2]), shape
        )
        return np.stack([points.real, points.imag], axis=-1)

    def _clear(self, points: Floats, sizes_mm: Floats) -> NDArray[np.bool_]:
        ends = points[:, 0]
        # A pierce blows a hole wider than the kerf, so it needs room on every side.
        clear = ~self.walls.near(shapely.points(ends), self.radius_mm + 0.6 * sizes_mm)
        clear[clear] = ~self.walls.on_material(ends[clear])
        lines = shapely.linestrings(points[clear])
        fits = ~self.walls.near(lines, max(self.radius_mm - _SLACK_MM, 0.0))
        clear[clear] = fits if self.usable is None else fits & shapely.covers(self.usable, lines)
        return clear
