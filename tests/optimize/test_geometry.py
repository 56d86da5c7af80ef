"""The precedence and verifier kernels against shapely, pair by pair."""

import random
from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from scipy.sparse import csgraph

from gcodeopt.gcode.arrays import range_maxima
from gcodeopt.gcode.footprint import Footprints, crosses_keep_out
from gcodeopt.plan.precedence import containment_edges, overlap_edges
from gcodeopt.verify.order import swapped_pair


def random_paths(rng, count, side):
    paths = []
    for _ in range(count):
        x, y, size = rng.uniform(0, side), rng.uniform(0, side), rng.choice([2, 9, 40])
        square = [(x, y), (x + size, y + 1), (x + size, y + size), (x - 1, y + size), (x, y)]
        paths.append(
            rng.choice([[(x, y), (x, y)], [(x, y), (x + rng.uniform(-size, size), y + size)], square])
        )
    return paths


def prints_of(paths, radius_mm):
    segments = np.array([[*a, *b] for path in paths for a, b in pairwise(path)], float)
    first = np.cumsum([0] + [len(path) - 1 for path in paths])
    holes = np.array([radius_mm if path[0] == path[1] else np.nan for path in paths])
    return Footprints(segments, first, np.full(len(paths), radius_mm), holes)


def conflicts(paths, radius_mm):
    shapes = [shapely.Point(path[0]) if path[0] == path[1] else shapely.LineString(path) for path in paths]
    return {
        (a, b)
        for a, b in combinations(range(len(paths)), 2)
        if shapes[a].distance(shapes[b]) <= 2 * radius_mm
        or (len(paths[b]) > 2 and shapely.Polygon(paths[b]).contains(shapes[a]))
    }


@pytest.mark.parametrize(("seed", "side"), [(seed, side) for seed in range(8) for side in (15, 150)])
def test_edges_imply_every_conflict_and_sparse_jobs_get_no_others(seed, side):
    paths = random_paths(random.Random(seed), 70, side)
    prints = prints_of(paths, 1.5)
    edges = np.vstack([overlap_edges(prints), containment_edges(prints)])
    graph = np.zeros((70, 70))
    graph[tuple(edges.T)] = 1
    reaches = np.isfinite(csgraph.shortest_path(graph))
    assert all(reaches[pair] for pair in conflicts(paths, 1.5))
    assert side < 100 or set(map(tuple, edges.tolist())) <= conflicts(paths, 1.52)


@pytest.mark.parametrize("seed", range(60))
def test_the_verifier_objects_exactly_when_a_conflicting_pair_swaps(seed):
    rng = random.Random(seed)
    paths, rank = random_paths(rng, 14, 90), np.arange(14)
    a, b = rng.sample(range(14), 2)
    rank[[a, b]] = rank[[b, a]]
    swapped = any(rank[earlier] > rank[later] for earlier, later in conflicts(paths, 1.5))
    assert (swapped_pair(prints_of(paths, 1.5), rank) is not None) == swapped


def test_thousands_of_overlapping_and_nested_paths_need_few_edges():
    squares = [[(-r, -r), (r, -r), (r, r), (-r, r), (-r, -r)] for r in np.linspace(5, 6, 3000)]
    prints = prints_of(squares, 1.0)
    assert len(overlap_edges(prints)) + len(containment_edges(prints)) < 100 * len(squares)


def test_a_ring_of_separate_strokes_encloses_its_hole():
    sides = [[(0, 0), (9, 0)], [(9, 9), (0, 9)], [(9, 0), (9, 9)], [(0, 9), (0, 0)]]
    assert [0, 4] in containment_edges(prints_of([[(4, 4), (4, 4)], *sides], 0.1)).tolist()


def test_keep_outs_against_shapely():
    ends, box = np.random.default_rng(0).uniform(0, 30, (300, 2, 2)), np.array([[10, 12, 18, 16.0]])
    lines = shapely.linestrings(ends)
    for dog_leg, shapes in ((False, lines), (True, shapely.envelope(lines))):
        assert (
            crosses_keep_out(ends[:, 0], ends[:, 1], box, dog_leg)
            == shapely.intersects(shapes, shapely.box(*box[0]))
        ).all()


def test_range_maxima():
    rng = np.random.default_rng(1)
    values, (low, high) = rng.random(50), np.sort(rng.integers(0, 51, (2, 200)), axis=0)
    assert range_maxima(values, low, high).tolist() == [
        values[a:b].max(initial=-np.inf) for a, b in zip(low, high, strict=True)
    ]
