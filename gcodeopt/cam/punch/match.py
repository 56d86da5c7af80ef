"""Which holes a punch makes, and at what angle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from gcodeopt.cam.contour import Contour
from gcodeopt.machine.punch import Punch, PunchTool, Station


@dataclass(frozen=True, slots=True)
class Hit:
    hole: int
    x_mm: float
    y_mm: float
    angle_deg: float
    slack_deg: float
    """How far the punch may be turned from that angle and still be within the tolerance."""


@dataclass(frozen=True, slots=True)
class Load:
    """A punch that the job uses."""

    tool: PunchTool
    hits: list[Hit]
    station: int
    angle_by_station: dict[int, float | None]
    """Every station in which it makes all these hits, and the key to use there. None means indexing."""


def punch_outline(tool: PunchTool) -> Contour:
    """About the origin, at an angle of 0."""
    x, y = tool.long_mm / 2, tool.width_mm / 2
    if tool.shape == "round":
        return Contour.circle(0.0, 0.0, y)
    if tool.shape == "obround":
        return Contour.through([(x - y, -y, 1), (x - y, y, 0), (y - x, y, 1), (y - x, -y, 0)], close=True)
    return Contour.through([(x, -y), (x, y), (-x, y), (-x, -y)], close=True)


def _period_deg(tool: PunchTool) -> float:
    return 90.0 if tool.shape == "square" else 180.0


def _hit(tool: PunchTool, index: int, hole: Contour, tolerance_mm: float) -> Hit | None:
    if tool.shape == "round":
        x, y, radius = hole.as_circle(tolerance_mm) or (0.0, 0.0, math.inf)
        fits = abs(radius - tool.width_mm / 2) <= tolerance_mm
        # A polygon with many sides passes for a circle, but its own error counts too.
        if fits and (len(hole.vertices) == 3 or _misfit_mm(tool, hole, x, y, 0.0) <= tolerance_mm):
            return Hit(index, x, y, 0.0, 360.0)
        return None
    corners = shapely.get_coordinates(shapely.oriented_envelope(hole.polygon(0.0002)))
    x, y = corners[:4].mean(axis=0).tolist()
    side = max(np.diff(corners[:3], axis=0), key=np.linalg.norm)
    angle_deg = round(math.degrees(math.atan2(side[1], side[0])), 3) % _period_deg(tool)
    spare_mm = tolerance_mm - _misfit_mm(tool, hole, x, y, angle_deg)
    return Hit(index, x, y, angle_deg, math.degrees(2 * spare_mm / tool.across_mm)) if spare_mm >= 0 else None


def _misfit_mm(tool: PunchTool, hole: Contour, x: float, y: float, angle_deg: float) -> float:
    edges = (punch_outline(tool).placed(angle_deg, x, y), hole)
    return shapely.hausdorff_distance(*(shapely.linestrings(edge.points()) for edge in edges))


def _made_at(tool: PunchTool, hits: list[Hit], key_deg: float | None) -> list[Hit]:
    if key_deg is None:
        return hits
    period = _period_deg(tool)
    return [
        hit
        for hit in hits
        if abs((hit.angle_deg - key_deg + period / 2) % period - period / 2) <= hit.slack_deg
    ]


def _best_key(tool: PunchTool, hits: list[Hit], station: Station) -> tuple[float | None, list[Hit]]:
    """The angle at which a punch in this station makes the most of its hits, and those hits."""
    if tool.across_mm > station.size_mm or tool.station not in (None, station.number):
        return None, []
    if station.indexing and tool.shape != "round":
        return None, hits
    keys = (tool.angle_deg,) if tool.station else station.angles_deg
    return max(((key, _made_at(tool, hits, key)) for key in keys), key=lambda option: len(option[1]))


def load_turret(holes: Sequence[Contour], punch: Punch) -> tuple[list[Load], int]:
    """The punches that spare the laser the most cutting, and how many matching holes are left."""
    areas = np.array([abs(hole.area_mm2) for hole in holes])
    waiting: list[tuple[PunchTool, list[Hit]]] = []
    for tool in punch.tools:
        outline = punch_outline(tool)
        alike = np.flatnonzero(
            np.abs(areas - outline.area_mm2) <= 1.1 * punch.tolerance_mm * outline.length_mm
        )
        if hits := [hit for i in alike.tolist() if (hit := _hit(tool, i, holes[i], punch.tolerance_mm))]:
            waiting.append((tool, hits))
    unmade = {hit.hole for _, hits in waiting for hit in hits}
    reserved = {tool.station for tool in punch.tools}
    free, loads = list(punch.stations), []
    while waiting and free:
        # Two punches may want the same holes, so settle the best pair and then assign the rest afresh.
        waiting = [(tool, [hit for hit in hits if hit.hole in unmade]) for tool, hits in waiting]
        saved_mm = np.array([[_saved_mm(*entry, station, reserved) for station in free] for entry in waiting])
        row, column = max(
            zip(*linear_sum_assignment(saved_mm, maximize=True), strict=True), key=lambda at: saved_mm[at]
        )
        if not saved_mm[row, column]:
            break
        (tool, hits), station = waiting.pop(row), free.pop(column)
        hits = _best_key(tool, hits, station)[1]
        unmade -= {hit.hole for hit in hits}
        keys = {
            s.number: _best_key(tool, hits, s)
            for s in punch.stations
            if tool.station or s.number not in reserved
        }
        homes = {number: key for number, (key, made) in keys.items() if len(made) == len(hits)}
        loads.append(Load(tool, hits, station.number, homes))
    return loads, len(unmade)


def _saved_mm(tool: PunchTool, hits: list[Hit], station: Station, reserved: set[int | None]) -> float:
    if tool.station is None and station.number in reserved:
        return 0.0
    # Of two equal punches, the one that is already loaded wins.
    return (
        len(_best_key(tool, hits, station)[1])
        * punch_outline(tool).length_mm
        * (1.001 if tool.station else 1.0)
    )
