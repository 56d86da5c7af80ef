"""The order of a program's operations and the entry point of each, from the route search."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gcodeopt.cam import arcs
from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.profiles import entry_count, spread_stations
from gcodeopt.machine import Machine

Indices = NDArray[np.int64]


class Router:
    """Orders one stage after another, each starting where the last ended."""

    def __init__(self, machine: Machine, seed: int) -> None:
        self.at = (0.0, 0.0)
        self._seed = seed

    def order(
        self, owners: Indices, entries: Floats, exits: Floats, before: Sequence[tuple[int, int]] = ()
    ) -> Indices:
        """One option of each stop, in order. `owners` gives each option's stop, and rises from 0."""
        pairs = np.array(before, int).reshape(-1, 2)
        waits = np.bincount(pairs[:, 1], minlength=owners[-1] + 1)
        chosen = []
        for _ in range(len(waits)):
            option = np.where(waits[owners] == 0, np.hypot(*(entries - self.at).T), np.inf).argmin()
            waits[owners[option]] = -1
            np.subtract.at(waits, pairs[pairs[:, 0] == owners[option], 1], 1)
            self.at = exits[option]
            chosen.append(option)
        return np.array(chosen)

    def order_points(self, points: Floats) -> Indices:
        return self.order(np.arange(len(points)), points, points)

    def closed_tour(self, points: Floats) -> Indices:
        return self.order_points(points)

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
