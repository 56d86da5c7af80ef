"""Contour-parallel pockets, cleared from the middle out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
import shapely

from gcodeopt.cam import arcs
from gcodeopt.cam.containment import containment_tree
from gcodeopt.cam.contour import FLAT_MM, Contour, place_name, polygons_of, solid
from gcodeopt.cam.mill.cutter import Cutter
from gcodeopt.cam.offset import FIT_MM, grown, offset_rings, rings_of
from gcodeopt.cam.ordering import Router
from gcodeopt.cam.profiles import entry_count, spread_stations, unreached_warnings
from gcodeopt.errors import InputError

MOST_RINGS_ACROSS = 900
_ROUGH_FIT_MM = 0.02
_LONGEST_LINK_DIAMETERS = 8.0


@dataclass(frozen=True, slots=True, eq=False)
class _Basin:
    """A connected area in which the cutter's centre may go anywhere."""

    area: shapely.Polygon
    rings: list[Contour]


@dataclass(frozen=True, slots=True, eq=False)
class _Layer:
    """The borders of one region, a step-over inside those of its parent."""

    rings: list[Contour]
    parent: int


def clear_pockets(
    walls: Sequence[Contour], depth_mm: float, cutter: Cutter, router: Router, warnings: list[str]
) -> None:
    tree = containment_tree(walls, [])
    basins = [
        basin
        for outer, islands in tree.regions()
        for basin in _basins(tree.contours[outer], [tree.contours[i] for i in islands], cutter, warnings)
    ]
    if not basins:
        return
    drop_mm = -cutter.levels(depth_mm)[0][1]
    options = [
        (index, _stations(basin.rings, station))
        for index, basin in enumerate(basins)
        for first in basin.rings[:1]
        for station in spread_stations(first, min(entry_count(first.length_mm, len(basins)), 8), 0.0)
    ]
    entries = [_ramp(basins[index].rings[0], at[0], drop_mm, cutter).start for index, at in options]
    exits = [basins[index].rings[-1].stretch(at[-1], 0.0).start for index, at in options]
    for chosen in router.order(np.array([index for index, _ in options]), np.array(entries), np.array(exits)):
        index, stations = options[chosen]
        _clear(basins[index], stations, depth_mm, cutter)


def _basins(outer: Contour, islands: list[Contour], cutter: Cutter, warnings: list[str]) -> list[_Basin]:
    diameter_mm = cutter.tool.diameter_mm
    floor = reduce(shapely.difference, solid(polygons_of([outer, *islands], FLAT_MM / 2)))
    if islands:
        areas = [area for area in shapely.get_parts(grown(floor, -diameter_mm / 2)) if not area.is_empty]
        finishing = [rings_of(area, clockwise=False) for area in areas]
    else:
        finishing = [[ring] for ring in offset_rings([outer.running(clockwise=False)], diameter_mm / 2)[0]]
        areas = [solid(ring.polygon()) for (ring,) in finishing]
    if not any(finishing):
        warnings.append(
            f"the {diameter_mm:g} mm tool is too large for the pocket at {place_name(outer.start)}"
        )
        return []
    swept = shapely.union_all(shapely.buffer(areas, diameter_mm / 2, quad_segs=32))
    warnings += unreached_warnings([floor.difference(swept)], diameter_mm, corners=True)
    basins = []
    for area, walls in zip(areas, finishing, strict=True):
        if walls:
            layers = _layers(area, walls, diameter_mm / 2, cutter.job.step_over * diameter_mm)
            rings = _middle_out(layers, diameter_mm)
            rings = [ring.reversed() for ring in rings] if cutter.job.conventional else rings
            basins.append(_Basin(area.buffer(2 * FIT_MM), rings))
    return basins


def _layers(area: shapely.Polygon, walls: list[Contour], radius_mm: float, step_mm: float) -> list[_Layer]:
    layers: list[_Layer] = []
    waiting = [(area, -1, 0)]
    while waiting:
        region, parent, level = waiting.pop()
        if level > MOST_RINGS_ACROSS:
            raise InputError(
                f"a pocket takes over {MOST_RINGS_ACROSS} passes across",
                remedy="use a larger tool or step-over",
            )
        own = len(layers)
        layers.append(_Layer(_rough_rings(region) if level else walls, parent))
        core = region.buffer(-step_mm).simplify(_ROUGH_FIT_MM / 4)
        reach_mm = max(radius_mm - 2 * _ROUGH_FIT_MM, 0.95 * radius_mm)
        if step_mm > reach_mm:
            # Past half a diameter, neighbouring rings leave ridges in corners and along the middle.
            ridges = region.buffer(-reach_mm).difference(core.buffer(reach_mm + 2 * _ROUGH_FIT_MM))
            layers.append(_Layer(_rough_rings(ridges), own))
        waiting += [(piece, own, level + 1) for piece in shapely.get_parts(core) if not piece.is_empty]
    return layers


def _rough_rings(region: shapely.Geometry) -> list[Contour]:
    return rings_of(region, clockwise=False, tolerance_mm=_ROUGH_FIT_MM)


def _middle_out(layers: list[_Layer], diameter_mm: float) -> list[Contour]:
    """Always the nearest ring of those whose inside is cleared."""
    owner = {ring: index for index, layer in enumerate(layers) for ring in layer.rings}
    left = [len(layer.rings) for layer in layers]
    for index in range(len(layers) - 1, 0, -1):
        left[layers[index].parent] += left[index]
    ready = [ring for ring, index in owner.items() if left[index] == len(layers[index].rings)]
    # The innermost ring may be a speck, on which a ramp would be a plunge.
    roomy = [ring for ring in ready if ring.length_mm >= 2 * diameter_mm]
    ring = (
        roomy[0] if roomy else next((r for r in reversed(owner) if r.length_mm >= 2 * diameter_mm), ready[0])
    )
    done: dict[Contour, None] = {}
    at = ring.start
    while True:
        done[ring], index = None, owner[ring]
        while index >= 0:
            left[index] -= 1
            fresh = [other for other in layers[index].rings if other not in done]
            ready += fresh if left[index] == len(fresh) else []
            index = layers[index].parent
        ready = [other for other in dict.fromkeys(ready) if other not in done]
        if not ready:
            return list(done)
        feet = [other.stretch(arcs.nearest_station(other.vertices, *at), 0.0).start for other in ready]
        nearest = int(np.argmin([math.dist(at, foot) for foot in feet]))
        ring, at = ready[nearest], feet[nearest]


def _stations(rings: list[Contour], first_mm: float) -> list[float]:
    """Where each ring starts: at its point nearest to the last ring's start."""
    stations = [first_mm]
    for ring, following in pairwise(rings):
        stations.append(arcs.nearest_station(following.vertices, *ring.stretch(stations[-1], 0.0).start))
    return stations


def _ramp(ring: Contour, station_mm: float, drop_mm: float, cutter: Cutter) -> Contour:
    length_mm = cutter.ramp_mm(ring, drop_mm)
    return ring.stretch((station_mm - length_mm) % ring.length_mm, length_mm)


def _clear(basin: _Basin, stations: list[float], depth_mm: float, cutter: Cutter) -> None:
    laps = [
        ring.stretch(station, ring.length_mm) for ring, station in zip(basin.rings, stations, strict=True)
    ]
    linked = [False] + [
        math.dist(last.end, lap.start) <= _LONGEST_LINK_DIAMETERS * cutter.tool.diameter_mm
        and basin.area.covers(shapely.LineString([last.end, lap.start]))
        for last, lap in pairwise(laps)
    ]
    for upper, lower in cutter.levels(depth_mm):
        for lap, is_linked in zip(laps, linked, strict=True):
            if is_linked:
                cutter.tape.trace(Contour.through([cutter.tape.at, lap.start]), cutter.feed)
            else:
                ramp = _ramp(lap, 0.0, upper - lower, cutter)
                cutter.arrive(ramp.start, upper)
                cutter.follow(ramp, 0.0, ramp.length_mm, (upper, lower))
            cutter.tape.trace(lap, cutter.feed)
    cutter.leave()
