"""Nodes, the whole-number cost of the edge between any two, and each node's near neighbours.

A path is a tour with two more nodes, START and END, joined by an edge too cheap ever to be cut.
In a paired graph, nodes 2i and 2i + 1 are joined likewise: they are the two ends of a stroke.
"""

import math
from typing import NamedTuple

import numpy as np

from gcodeopt.search.budget import Budget
from gcodeopt.search.kernel import Floats, Ids, Ints, Record, inlined, kernel
from gcodeopt.search.nearest import QUADRANTS, nearest
from gcodeopt.search.travel import DISTANCE, Travel, move_cost

START, END = 0, 1
TERMINALS = 2
NEIGHBOURS = 10
NEVER = 1 << 48  # dearer than any edge; also pads the neighbour lists
_RESOLUTION = 2.0**32  # the dearest edge, in whole units
_TABLE_UP_TO = 700


class Metric(NamedTuple):
    rows: Ints  # costs from the first nodes to all: none, START and END, or a full table
    xy: Floats
    model: Record
    scale: float
    bias: float  # an edge costs floor(move cost * scale + bias)
    paired: bool


class Graph(NamedTuple):
    metric: Metric
    near: Ids  # cheapest first
    near_cost: Ints


@inlined
def edge(metric: Metric, a: int, b: int) -> int:
    if metric.paired and a ^ b == 1:
        return -NEVER
    low = min(a, b)
    if low < len(metric.rows):
        return metric.rows[low, max(a, b)]
    dx, dy = metric.xy[a, 0] - metric.xy[b, 0], metric.xy[a, 1] - metric.xy[b, 1]
    if metric.model.kind == DISTANCE:
        return int(math.sqrt(dx * dx + dy * dy) * metric.scale + metric.bias)
    return int(move_cost(metric.model, dx, dy) * metric.scale + metric.bias)


@kernel
def _fill_edges(metric: Metric, a: Ids, b: Ids, costs: Ints) -> None:
    for i in range(len(costs)):
        costs[i] = edge(metric, a[i], b[i])


def edges(metric: Metric, a: Ids | Ints, b: Ids | Ints) -> Ints:
    """Costs of the edges between two arrays of nodes, which broadcast."""
    ends = np.array(np.broadcast_arrays(a, b), dtype=np.uint32, order="C")
    costs = np.empty(ends.shape[1:], dtype=np.int64)
    _fill_edges(metric, ends[0].ravel(), ends[1].ravel(), costs.ravel())
    return costs


def tour_cost(metric: Metric, order: Ids) -> int:
    return int(edges(metric, order, np.roll(order, 1)).clip(0).sum())


def unrolled(order: Ids) -> Ids:
    """Turn a tour that holds the edge from END to START so that it runs from START to END."""
    order = np.roll(order, -int(np.argmax(order == START)))
    return order if order[-1] == END else np.roll(order[::-1], 1)


def plane_graph(
    xy: Floats,
    travel: Travel,
    legs: Floats | None,
    budget: Budget,
    bias: float | None = None,
    *,
    paired: bool = False,
) -> Graph:
    """Join distinct points. `legs` holds each one's cost from START and to END, for a path.

    With `bias`, edges are rounded to whole units as TSPLIB does: 0.5 rounds to the nearest.
    """
    owner = np.arange(len(xy)) >> paired
    stretched = xy * travel.stretch()
    near = nearest(stretched, owner, stretched, owner, NEIGHBOURS, budget)
    near = _quadrants_first(near)
    scale = 1.0 if bias else _RESOLUTION / (_dearest(xy, travel, legs) or 1.0)
    if legs is not None:
        xy = np.vstack([np.zeros((TERMINALS, 2)), xy])
    no_rows = np.empty((0, len(xy)), dtype=np.int64)
    metric = Metric(no_rows, np.ascontiguousarray(xy), travel.model(), scale, bias or 0.5, paired)
    graph = _join(metric, near, legs)
    if len(xy) > _TABLE_UP_TO:
        return graph
    nodes = np.arange(len(xy))
    return graph._replace(metric=metric._replace(rows=edges(graph.metric, nodes[:, None], nodes)))


def table_graph(costs: Floats, legs: Floats) -> Graph:
    """Join the points of a symmetric cost matrix into a path."""
    costs = costs - costs.min()
    scale = _RESOLUTION / (max(float(costs.max()), float(np.ptp(legs, axis=1).max())) or 1.0)
    rows = np.pad(np.rint(costs * scale).astype(np.int64), (TERMINALS, 0))
    np.fill_diagonal(costs, np.inf)
    near = np.argsort(costs, axis=1, kind="stable")[:, : min(NEIGHBOURS, len(costs) - 1)]
    metric = Metric(rows, np.zeros((len(rows), 2)), Travel().model(), scale, 0.5, False)
    return _join(metric, np.ascontiguousarray(near), legs)


def window_graph(graph: Graph, path: Ids) -> Graph:
    """The problem of reordering a stretch of a tour between its two fixed ends.

    The ends become START and END, and `path[i]` becomes node i + 1.
    """
    metric = graph.metric
    nodes = np.concatenate([path[[0, -1]], path[1:-1]])
    if len(metric.rows) > TERMINALS:
        rows = metric.rows[np.ix_(nodes, nodes)]
        rows = np.where(nodes[:, None] < nodes, rows, rows.T)
    else:
        rows = edges(metric, nodes[:TERMINALS, None], nodes)
    rows[START, END] = -NEVER
    renamed = np.full(len(graph.near), -1)
    renamed[nodes] = np.arange(len(nodes))
    near = renamed[graph.near[nodes]]
    near_cost = np.where(near < 0, NEVER, graph.near_cost[nodes])
    inner = metric._replace(rows=np.ascontiguousarray(rows), xy=metric.xy[nodes])
    return _sorted(inner, near, near_cost)


def _quadrants_first(found: Ints) -> Ints:
    """Keep the nearest in each quadrant, which join clusters, and fill up with the nearest."""
    repeated = np.zeros(found.shape, dtype=np.bool_)
    for quadrant in range(QUADRANTS):
        repeated[:, QUADRANTS:] |= found[:, QUADRANTS:] == found[:, [quadrant]]
    found = np.where(repeated, -1, found)
    kept = np.argsort(found < 0, axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.take_along_axis(found, kept, axis=1)


def _dearest(xy: Floats, travel: Travel, legs: Floats | None) -> float:
    """An upper bound on the cost of an edge."""
    cost = span_mm = math.hypot(*np.ptp(xy, axis=0))
    if travel.kind != "distance":
        speed = min(*travel.speed_mm_per_s, travel.path_speed_mm_per_s)
        cost = span_mm / speed + 2 * (math.sqrt(span_mm / min(travel.accel_mm_per_s2)))
        cost += 2 * travel.ramp_s
    return cost if legs is None else max(cost, float(np.ptp(legs, axis=1).max()))


def _join(metric: Metric, near: Ints, legs: Floats | None) -> Graph:
    """Price the points' neighbours, and put START and END before the points of a path."""
    first = 0 if legs is None else TERMINALS
    points = np.arange(len(near))[:, None]
    near_cost = np.where(near < 0, NEVER, edges(metric, points + first, near.clip(0) + first))
    if legs is None:
        return _sorted(metric, near, near_cost)
    # Every path has one leg of each kind, so legs may be shifted. Dear ones get cut and retried.
    shift = int(np.where(near < 0, 0, near_cost).mean())
    shifted = np.rint((legs - legs.min(axis=1, keepdims=True)) * metric.scale).astype(np.int64)
    rows = np.hstack([np.full((TERMINALS, TERMINALS), -NEVER), shifted + shift])
    cheapest = np.argsort(shifted, axis=1, kind="stable").take(range(near.shape[1]), 1, mode="clip")
    near = np.vstack([cheapest, near]) + first
    near_cost = np.vstack([np.take_along_axis(rows, near[:first], axis=1), near_cost])
    return _sorted(metric._replace(rows=np.vstack([rows, metric.rows[first:]])), near, near_cost)


def _sorted(metric: Metric, near: Ints, near_cost: Ints) -> Graph:
    near = np.where(near_cost == NEVER, np.arange(len(near))[:, None], near)
    ranks = np.argsort(near_cost, axis=1, kind="stable")
    return Graph(
        metric,
        np.take_along_axis(near, ranks, axis=1).astype(np.uint32),
        np.take_along_axis(near_cost, ranks, axis=1),
    )
