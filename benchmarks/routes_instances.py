"""Readers for the published route instances, and makers of jobs shaped like real programs."""

import csv
import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gcodeopt.search.kernel import Floats, Ints
from gcodeopt.search.routes import MatrixProblem, Route, RouteProblem

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "benchmarks"


@dataclass(frozen=True, slots=True)
class Tsp:
    name: str
    xy: Floats
    bias: float  # an edge costs floor(length + bias)
    optimum: int

    def excess_percent(self, order: Ints) -> float:
        if sorted(order) != list(range(len(self.xy))):
            raise ValueError(f"{self.name}: the tour does not visit every point once")
        lengths = np.hypot(*(self.xy[order] - self.xy[np.roll(order, 1)]).T)
        return float(100 * (np.floor(lengths + self.bias).sum() / self.optimum - 1))

    def matrix(self) -> Ints:
        x, y = self.xy.T
        return np.floor(np.hypot(x[:, None] - x, y[:, None] - y) + self.bias).astype(np.int64)


@dataclass(frozen=True, slots=True)
class Constrained:
    name: str
    problem: MatrixProblem
    best_known: int | None

    def checked_cost(self, route: Route) -> float:
        """Price a route from the file's own numbers, and refuse one that breaks precedence."""
        problem, place = self.problem, np.argsort(route.order)
        assert problem.first_option is not None and problem.before is not None
        assert problem.start_cost is not None and problem.end_cost is not None
        if sorted(route.order) != list(range(len(problem.first_option) - 1)):
            raise ValueError(f"{self.name}: the route does not visit every stop once")
        if (place[problem.before[:, 0]] > place[problem.before[:, 1]]).any():
            raise ValueError(f"{self.name}: the route breaks precedence")
        rows = (problem.first_option[:-1] + route.option)[route.order]
        inner = problem.costs[rows[:-1], rows[1:]].sum()
        return float(problem.start_cost[rows[0]] + inner + problem.end_cost[rows[-1]])


def _index(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(), delimiter="\t"))


def tsplib(smallest: int, largest: int) -> list[Tsp]:
    found = []
    for row in _index(FOLDER / "tsplib" / "optima.tsv"):
        if smallest <= int(row["n"]) <= largest:
            text = (FOLDER / "tsplib" / f"{row['name']}.tsp").read_text(encoding="utf-8")
            numbers = text.split("NODE_COORD_SECTION")[1].replace("EOF", "").split()
            xy = np.array(numbers, dtype=np.float64).reshape(-1, 3)[:, 1:]
            bias = 0.5 if row["edge_weight_type"] == "EUC_2D" else 1 - 1e-9
            found.append(Tsp(row["name"], xy, bias, int(row["optimum"])))
    return found


def _between(matrix: Floats, sets: list[list[int]], start: int, end: int) -> MatrixProblem:
    """In both formats, -1 at (i, j) means that j's stop precedes i's."""
    rows = np.concatenate(sets)
    first = np.cumsum([0, *map(len, sets)])
    costs = matrix[np.ix_(rows, rows)]
    return MatrixProblem(
        costs=costs,
        first_option=first,
        start_cost=matrix[start, rows],
        end_cost=matrix[rows, end],
        before=np.argwhere(costs[np.ix_(first[:-1], first[:-1])].T == -1),
    )


def sop() -> list[Constrained]:
    found = []
    for row in _index(FOLDER / "sop" / "best_known.tsv"):
        text, size = (FOLDER / "sop" / f"{row['name']}.sop").read_text(encoding="utf-8"), int(row["n"])
        numbers = text.split("EDGE_WEIGHT_SECTION")[1].split()[1 : 1 + size * size]
        matrix = np.array(numbers, dtype=np.float64).reshape(size, size)
        problem = _between(matrix, [[node] for node in range(1, size - 1)], 0, size - 1)
        found.append(Constrained(row["name"], problem, int(row["best_known"])))
    return found


def cutting() -> list[Constrained]:
    found = []
    for row in _index(FOLDER / "cutting" / "best_known.tsv"):
        text = gzip.decompress((FOLDER / "cutting" / f"{row['name']}.pcglns.gz").read_bytes()).decode()
        numbers, rest = text.split("EDGE_WEIGHT_SECTION")[1].split("GTSP_SET_SECTION")
        matrix = np.array(numbers.split(), dtype=np.float64).reshape(int(row["points"]), -1)
        lines = rest.split("GTSP_SET_ORDERING")[0].strip().splitlines()
        sets = [[int(word) - 1 for word in line.split()[1:-1]] for line in lines[1 : int(row["sets"])]]
        best_known = int(row["best_known"]) if row["best_known"] else None
        found.append(Constrained(row["name"], _between(matrix, sets, 0, 0), best_known))
    return found


def holes(count: int, side_mm: float = 1000.0, seed: int = 0) -> RouteProblem:
    xy = np.random.default_rng(seed).uniform(0, side_mm, (count, 2))
    return RouteProblem(entry_xy=xy, exit_xy=xy, start_xy=(0.0, 0.0))


def parts(count: int, options: int = 1) -> RouteProblem:
    """A sheet of round parts in no order, each with three holes to cut before its outline."""
    rng = np.random.default_rng(0)
    columns = int(np.ceil(np.sqrt(count // 4)))
    cells = np.column_stack(np.divmod(rng.permutation(count // 4), columns))
    centres = np.repeat(100.0 * cells + rng.uniform(-8, 8, cells.shape), 4, axis=0)
    is_hole = np.arange(len(centres)) % 4 < 3
    centres[is_hole] += rng.uniform(-22, 22, (is_hole.sum(), 2))
    angles = 2 * np.pi * (rng.random((len(centres), 1)) + np.arange(options) / options)
    rims = np.where(is_hole, 4.0, 40.0)[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    xy = (centres[:, None] + rims).reshape(-1, 2)
    inner = np.flatnonzero(is_hole)
    first, before = np.arange(0, len(xy) + 1, options), np.column_stack([inner, inner | 3])
    return RouteProblem(entry_xy=xy, exit_xy=xy, first_option=first, start_xy=(0.0, 0.0), before=before)


def passes(count: int, depth: int = 10) -> RouteProblem:
    """Pockets that are cut level by level, each pass after the one above it."""
    xy = np.tile(holes(count // depth).entry_xy, (depth, 1))
    upper = np.arange(len(xy) - count // depth)
    before = np.column_stack([upper, upper + count // depth])
    return RouteProblem(entry_xy=xy, exit_xy=xy + 1.0, start_xy=(0.0, 0.0), before=before)


def strokes(count: int, *, reversible: bool) -> RouteProblem:
    """Pen strokes that are about twice as long as they are far apart."""
    entry = holes(count).entry_xy
    exit_ = entry + np.random.default_rng(1).normal(0, 1500 / np.sqrt(count), entry.shape)
    if not reversible:
        return RouteProblem(entry_xy=entry, exit_xy=exit_, start_xy=(0.0, 0.0))
    return RouteProblem(
        entry_xy=np.hstack([entry, exit_]).reshape(-1, 2),
        exit_xy=np.hstack([exit_, entry]).reshape(-1, 2),
        first_option=np.arange(0, 2 * count + 1, 2),
        start_xy=(0.0, 0.0),
    )
