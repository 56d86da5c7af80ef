"""Travel that goes round parts and slugs already cut loose, which may have tipped up."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.beam.cuts import Burn
from gcodeopt.cam.contour import Shapes, polygons_of

Point = tuple[float, float]
_BERTH_MM = 1.0
_GRAZE_MM = 0.05
_MOST_CORNERS = 300


def detours(burns: Sequence[Burn], warnings: list[str]) -> list[list[Point]]:
    """For each burn, the corners to pass on the way to it."""
    freed_by = np.array([index for index, burn in enumerate(burns) if burn.frees], int)
    rings = polygons_of([burn.frees for burn in burns if burn.frees], 0.01)
    loose = shapely.STRtree(shapely.buffer(rings, -_GRAZE_MM))
    shapely.prepare(loose.geometries)
    berths = shapely.simplify(
        shapely.buffer(rings, _BERTH_MM, join_style="mitre", mitre_limit=2), _BERTH_MM / 2
    )
    ways: list[list[Point] | None] = [[]]
    for index in range(1, len(burns)):
        ends = np.array([burns[index - 1].path.end, burns[index].path.start])
        counts = freed_by < index
        # A lead-out ends over its own slug.
        counts[loose.query(shapely.points(ends), predicate="intersects")[1]] = False
        ways.append(_way_round(ends, loose, berths, counts))
    if blocked := ways.count(None):
        warnings.append(f"{blocked} travel moves have no way round the loose parts, and cross them")
    return [way or [] for way in ways]


def _way_round(
    ends: Floats, loose: shapely.STRtree, berths: Shapes, counts: np.ndarray
) -> list[Point] | None:
    """Plan round the obstacles met so far, and again whenever the plan meets another."""
    known: list[int] = []
    way = ends
    while met := [i for i in loose.query(shapely.linestrings(way), predicate="intersects") if counts[i]]:
        known += met
        corners = np.unique(shapely.get_coordinates(berths[known]), axis=0)
        nodes = np.vstack([ends, corners])
        if len(nodes) > _MOST_CORNERS:
            return None
        one, other = np.triu_indices(len(nodes), 1)
        legs = shapely.linestrings(np.stack([nodes[one], nodes[other]], axis=1))
        clear = np.ones(len(legs), bool)
        for obstacle in loose.geometries[known]:
            clear[clear] = ~shapely.intersects(obstacle, legs[clear])
        lengths = np.zeros((len(nodes), len(nodes)))
        lengths[one[clear], other[clear]] = shapely.length(legs[clear]) + _BERTH_MM
        _, previous = dijkstra(lengths, directed=False, indices=1, return_predecessors=True)
        if previous[0] < 0:
            return None
        passed = [0]
        while passed[-1] != 1:
            passed.append(previous[passed[-1]])
        way = nodes[passed]
    return [(x, y) for x, y in way[1:-1].tolist()]
