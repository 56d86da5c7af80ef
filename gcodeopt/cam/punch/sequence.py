"""The order of the punches, their stations and the order of the hits, chosen together.

Each punch's hits form a closed tour. For any order of punches, a shortest path through the ways of opening
those tours gives the travel, and the stations give the indexing. A descent changes order and stations.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, pairwise, permutations

import numpy as np

from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.ordering import Router
from gcodeopt.cam.punch.match import Load
from gcodeopt.machine import Machine
from gcodeopt.timing.rapids import rest_to_rest_s
from gcodeopt.timing.tool_changes import index_steps

_OPENINGS = 24
_MOST_TRIALS = 4000
Layout = tuple[tuple[int, ...], tuple[int, ...]]
"""The loads in the order of use, and the station of each load."""


@dataclass(frozen=True, slots=True)
class _Openings:
    """Ways to run a closed tour as a path."""

    orders: list[np.ndarray]
    entries: Floats
    exits: Floats
    saved_s: Floats


def _move_s(step_mm: Floats, machine: Machine) -> Floats:
    return rest_to_rest_s(np.concatenate([step_mm, np.zeros_like(step_mm[..., :1])], axis=-1), machine.motion)


def _openings(load: Load, router: Router, machine: Machine) -> _Openings:
    points = np.array([(hit.x_mm, hit.y_mm) for hit in load.hits])
    tour = router.closed_tour(points)
    into_s = _move_s(points[tour] - points[np.roll(tour, 1)], machine)
    evenly = np.linspace(0, len(tour) - 1, _OPENINGS).astype(int)
    cuts = np.union1d(np.argsort(-into_s, kind="stable")[: _OPENINGS // 2], evenly)
    orders = [np.roll(tour, -cut)[::way] for cut in cuts for way in (1, -1)]
    firsts, lasts = ([order[end] for order in orders] for end in (0, -1))
    return _Openings(orders, points[firsts], points[lasts], np.repeat(into_s[cuts], 2))


def sequence_hits(loads: list[Load], router: Router, machine: Machine) -> list[Load]:
    """The loads in the order of use, each in its chosen station and with its hits in order."""
    if not loads:
        return []
    openings = [_openings(load, router, machine) for load in loads]

    @cache
    def link_s(last: int, following: int) -> Floats:
        exits = openings[last].exits if last >= 0 else np.array([router.at])
        return _move_s(exits[:, None] - openings[following].entries, machine) - openings[following].saved_s

    @cache
    def travel(order: tuple[int, ...]) -> tuple[float, list[int]]:
        so_far_s, came_from = np.zeros(1), []
        for last, following in pairwise((-1, *order)):
            totals_s = so_far_s[:, None] + link_s(last, following)
            came_from.append(totals_s.argmin(axis=0))
            so_far_s = totals_s.min(axis=0)
        ways = [int(so_far_s.argmin())]
        for previous in came_from[:0:-1]:
            ways.insert(0, int(previous[ways[0]]))
        return float(so_far_s.min()), ways

    def seconds(layout: Layout) -> float:
        called, turret = np.array(layout[1])[list(layout[0])], machine.magazine
        steps = index_steps(called[:-1], called[1:], turret.kind, turret.slots).sum()
        return travel(layout[0])[0] + steps * turret.index_s

    stations = tuple(load.station for load in loads)
    best: Layout = (tuple(np.argsort(stations).tolist()), stations)
    trials = iter(range(_MOST_TRIALS))
    while True:
        best_s = seconds(best)
        tried = (layout for layout, _ in zip(_neighbours(best, loads), trials, strict=False))
        if not (better := list(islice((layout for layout in tried if seconds(layout) < best_s - 1e-9), 1))):
            break
        best = better[0]
    ordered = [
        replace(loads[i], station=best[1][i], hits=[loads[i].hits[hit] for hit in openings[i].orders[way]])
        for i, way in zip(best[0], travel(best[0])[1], strict=True)
    ]
    router.at = ordered[-1].hits[-1].x_mm, ordered[-1].hits[-1].y_mm
    return ordered


def _neighbours(layout: Layout, loads: list[Load]) -> Iterator[Layout]:
    order, stations = layout
    for index, load in enumerate(loads):
        for home in load.angle_by_station:
            moved = [stations[index] if station == home else station for station in stations]
            moved[index] = home
            if home != stations[index] and _all_fit(moved, loads):
                yield order, tuple(moved)
    for start, end in permutations(range(len(order)), 2):
        shifted = list(order)
        shifted.insert(end, shifted.pop(start))
        turned = (*order[:start], *order[start : end + 1][::-1], *order[end + 1 :]) if start < end else None
        for changed in filter(None, (tuple(shifted), turned)):
            yield changed, stations
            # The punches may also trade stations, so that the turret turns just as before.
            traded = [stations[order[changed.index(index)]] for index in range(len(order))]
            if _all_fit(traded, loads):
                yield changed, tuple(traded)


def _all_fit(stations: list[int], loads: list[Load]) -> bool:
    return all(station in load.angle_by_station for station, load in zip(stations, loads, strict=True))
