"""Loose edges to a graph: ends that meet share a node, small gaps close and duplicates go."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from gcodeopt.cam import arcs
from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.contour import Contour, lines_of, place_name

WELD_MM = 0.001
_SAME_EDGE_MM = 0.01
_WIDEST_PULL_MM = 0.03
"""A wider gap is bridged with a line, since pulling its ends together would bend the edges."""


@dataclass(slots=True)
class Graph:
    nodes: Floats
    ends: NDArray[np.int64]
    """The two nodes of each edge."""
    bulges: Floats

    def edge(self, index: int) -> Contour:
        vertices = np.zeros((2, 3))
        vertices[:, :2], vertices[0, 2] = self.nodes[self.ends[index]], self.bulges[index]
        return Contour(vertices)

    def loose_nodes(self) -> NDArray[np.int64]:
        return np.flatnonzero(np.bincount(self.ends.ravel(), minlength=len(self.nodes)) == 1)

    def add(self, ends: list[tuple[int, int]], bulges: list[float]) -> None:
        self.ends = np.vstack([self.ends, np.array(ends, np.int64).reshape(-1, 2)])
        self.bulges = np.concatenate([self.bulges, bulges])


def weld(strokes: Sequence[Contour], gap_mm: float, repairs: list[str], *, land_ends: bool = True) -> Graph:
    graph = _graph_of(strokes)
    _drop_duplicates(graph, repairs)
    _close_gaps(graph, gap_mm, repairs)
    if land_ends and _land_loose_ends(graph, min(gap_mm, _WIDEST_PULL_MM)):
        _drop_duplicates(graph, repairs)
    return graph


def _graph_of(strokes: Sequence[Contour]) -> Graph:
    rows = np.concatenate([stroke.vertices for stroke in strokes])
    firsts = np.delete(np.arange(len(rows)), np.cumsum([len(stroke.vertices) for stroke in strokes]) - 1)
    # Copies of one point go first, or a thousand of them would make half a million pairs.
    _, one_of, spot = np.unique(
        np.round(rows[:, 0], 4) + 1j * np.round(rows[:, 1], 4), return_index=True, return_inverse=True
    )
    spots = rows[one_of, :2]
    near = cKDTree(spots).query_pairs(WELD_MM, output_type="ndarray")
    links = coo_array((np.ones(len(near)), near.T), shape=(len(spots), len(spots)))
    _, leaders, node = np.unique(connected_components(links)[1], return_index=True, return_inverse=True)
    return Graph(spots[leaders], node[spot][np.column_stack([firsts, firsts + 1])], rows[firsts, 2])


def _drop_duplicates(graph: Graph, repairs: list[str]) -> None:
    low, high = graph.ends.min(axis=1), graph.ends.max(axis=1)
    chords = np.hypot(*(graph.nodes[low] - graph.nodes[high]).T)
    rise = np.where(graph.ends[:, 0] == low, 1, -1) * graph.bulges * chords / 2
    order = np.lexsort((rise, high, low))
    same = (np.diff(low[order]) == 0) & (np.diff(high[order]) == 0) & (np.diff(rise[order]) < _SAME_EDGE_MM)
    kept = low != high
    copies = np.sort(order[1:][same & kept[order[1:]]])
    kept[copies] = False
    repairs += [
        f"repaired: dropped a duplicate edge from {place_name(start)} to {place_name(end)}"
        for start, end in graph.nodes[graph.ends[copies]].tolist()
    ]
    graph.ends, graph.bulges = graph.ends[kept], graph.bulges[kept]


def _close_gaps(graph: Graph, gap_mm: float, repairs: list[str]) -> None:
    """Pair off loose ends, the nearest first."""
    loose = graph.loose_nodes()
    if len(loose) < 2:
        return
    points = graph.nodes[loose]
    gaps, others = cKDTree(points).query(points, k=5, distance_upper_bound=gap_mm * (1 + 1e-9))
    pairs = [(gaps[a, k], loose[a], loose[others[a, k]]) for a, k in np.argwhere(np.isfinite(gaps))]
    neighbour = np.zeros(len(graph.nodes), np.int64)
    neighbour[graph.ends] = graph.ends[:, ::-1]
    becomes, taken, bridges = np.arange(len(graph.nodes)), set(), []
    for gap, one, other in sorted(pairs):
        if one in taken or other in taken or other in (one, neighbour[one]):
            continue
        taken |= {one, other}
        repairs.append(f"repaired: closed a gap of {gap:.3f} mm at {place_name(graph.nodes[one])}")
        if gap > _WIDEST_PULL_MM:
            bridges.append((one, other))
        else:
            graph.nodes[one] = (graph.nodes[one] + graph.nodes[other]) / 2
            becomes[other] = one
    graph.ends = becomes[graph.ends]
    graph.add(bridges, [0.0] * len(bridges))


def _land_loose_ends(graph: Graph, reach_mm: float) -> bool:
    """Join each loose end to the edge that it lies on, so that lines which overlap become duplicates."""
    loose = graph.loose_nodes()
    if not len(loose):
        return False
    edges = [graph.edge(index) for index in range(len(graph.ends))]
    tips, lines = shapely.points(graph.nodes[loose]), lines_of(edges)
    tip, edge = shapely.STRtree(lines).query(tips, predicate="dwithin", distance=reach_mm)
    foreign = (graph.ends[edge] != loose[tip, None]).all(axis=1)
    tip, edge = tip[foreign], edge[foreign]
    nearest_last = np.argsort(-shapely.distance(tips[tip], lines[edge]), kind="stable")
    becomes = np.arange(len(graph.nodes))
    splits: dict[int, list[tuple[float, int]]] = {}
    for node, index in dict(
        zip(loose[tip[nearest_last]].tolist(), edge[nearest_last].tolist(), strict=True)
    ).items():
        to_ends = np.hypot(*(graph.nodes[graph.ends[index]] - graph.nodes[node]).T)
        if to_ends.min() <= 1.5 * reach_mm:
            becomes[node] = becomes[graph.ends[index, to_ends.argmin()]]
        else:
            fraction = arcs.edge_fraction(edges[index].vertices, 0, *graph.nodes[node])
            graph.nodes[node] = arcs.edge_point(edges[index].vertices, 0, fraction)[:2]
            splits.setdefault(index, []).append((fraction, node))
    _split(graph, splits)
    graph.ends = becomes[graph.ends]
    return bool(len(tip))


def _split(graph: Graph, splits: dict[int, list[tuple[float, int]]]) -> None:
    ends: list[tuple[int, int]] = []
    bulges: list[float] = []
    for index, cuts in splits.items():
        fractions, nodes = zip(
            (0.0, graph.ends[index, 0]), *sorted(cuts), (1.0, graph.ends[index, 1]), strict=True
        )
        ends += zip(nodes[:-1], nodes[1:], strict=True)  # noqa: RUF007
        bulges += np.tan(np.arctan(graph.bulges[index]) * np.diff(fractions)).tolist()
        graph.ends[index, 1] = graph.ends[index, 0]  # An edge from a node to itself is dropped later.
    graph.add(ends, bulges)
