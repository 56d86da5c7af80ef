"""The order of a program's operations and the entry point of each, from the route search."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gcodeopt.cam import arcs
from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.profiles import entry_count, spread_stations
from gcodeopt.machine import Machine
from gcodeopt.machine.profile import Motion
from gcodeopt.search.precedence import feasible_order
from gcodeopt.search.routes import Route, RouteProblem, Travel, solve_route

Indices = NDArray[np.int64]
_FULL_EFFORT_STOPS = 1000


class Router:
    """Orders one stage after another, each starting where the last ended."""

    def __init__(self, machine: Machine, seed: int) -> None:
        self.at = (0.0, 0.0)
        self._seed = seed
        self._travel = _travel_of(machine.motion)

    def _solve(self, problem: RouteProblem, stops: int) -> Route:
        return solve_route(problem, seed=self._seed, effort=min(max(_FULL_EFFORT_STOPS / stops, 0.125), 1.0))

    def order(
        self, owners: Indices, entries: Floats, exits: Floats, before: Sequence[tuple[int, int]] = ()
    ) -> Indices:
        """One option of each stop, in order. `owners` gives each option's stop, and rises from 0."""
        counts, pairs = np.bincount(owners), np.array(before, np.int64).reshape(-1, 2)
        stops = feasible_order(np.arange(len(counts)), pairs)
        number = np.argsort(stops)
        rows, first = np.argsort(number[owners], kind="stable"), np.append(0, counts[stops].cumsum())
        problem = RouteProblem(
            entry_xy=entries[rows],
            exit_xy=exits[rows],
            first_option=first,
            start_xy=self.at,
            before=number[pairs],
            travel=self._travel,
        )
        route = self._solve(problem, len(stops))
        chosen = rows[first[route.order] + route.option[route.order]]
        self.at = exits.item(chosen[-1], 0), exits.item(chosen[-1], 1)
        return chosen

    def order_points(self, points: Floats) -> Indices:
        return self.order(np.arange(len(points)), points, points)

    def closed_tour(self, points: Floats) -> Indices:
        if len(points) < 4:
            return np.arange(len(points))
        home = points.item(0, 0), points.item(0, 1)
        problem = RouteProblem(
            entry_xy=points[1:], exit_xy=points[1:], start_xy=home, end_xy=home, travel=self._travel
        )
        return np.append(0, self._solve(problem, len(points)).order + 1)

    def order_paths(self, paths: Sequence[Contour], *, there_and_back: bool = False) -> list[Contour]:
        """Paths cut on the line: an open one may run either way, and a closed one may start anywhere."""
        if not paths:
            return []
        stations = [
            spread_stations(path, entry_count(path.length_mm, len(paths)), 0.0)
            if path.closed
            else np.array([0.0, path.length_mm])
            for path in paths
        ]
        owners = np.repeat(np.arange(len(paths)), [len(own) for own in stations])
        entries = [
            arcs.points_at(path.vertices, own)[:, :2] for path, own in zip(paths, stations, strict=True)
        ]
        exits = [
            own if path.closed or there_and_back else own[::-1]
            for path, own in zip(paths, entries, strict=True)
        ]
        chosen = self.order(owners, np.vstack(entries), np.vstack(exits))
        return [
            path.stretch(station, path.length_mm) if path.closed else path.reversed() if station else path
            for owner, station in zip(owners[chosen], np.concatenate(stations)[chosen], strict=True)
            for path in [paths[owner]]
        ]


def _travel_of(motion: Motion) -> Travel:
    x, y, z = (speed / 60 for speed in motion.rapid_mm_per_min)
    if motion.model == "ramp":
        return Travel(
            kind="ramp", speed_mm_per_s=(x, y, z), ramp_s=motion.t_acc_s or 0.0, ramp_mm=motion.ramp_mm
        )
    return Travel(
        kind="dogleg" if motion.rapids == "dog-leg" else "straight",
        speed_mm_per_s=(x, y, z),
        accel_mm_per_s2=motion.accel_mm_per_s2,
    )
