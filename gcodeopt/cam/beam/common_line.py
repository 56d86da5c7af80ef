"""Straight edges that two neighbouring parts share."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from gcodeopt.cam import arcs
from gcodeopt.cam.profiles import Profile

_ON_LINE_MM = 0.012
_SHORTEST_SHARED_MM = 2.0
Span = tuple[float, float]


def shared_spans(profiles: Sequence[Profile]) -> tuple[dict[int, list[Span]], set[tuple[int, int]]]:
    """The stretches of each outline that a neighbour cuts, and the pairs (that neighbour, the outline).

    The part that reaches less far in X cuts the edge, so every part still holds on by its far side until
    its own turn comes.
    """
    rows = [
        (index, along[edge], *profile.ring.vertices[edge, :2], *profile.ring.vertices[edge + 1, :2])
        for index, profile in enumerate(profiles)
        if profile.is_outline
        for along in [arcs.stations(profile.ring.vertices)]
        for edge in np.flatnonzero(np.abs(profile.ring.vertices[:-1, 2]) < arcs.STRAIGHT_BULGE)
        if along[edge + 1] - along[edge] >= _SHORTEST_SHARED_MM
    ]
    spans: dict[int, list[Span]] = defaultdict(list)
    pairs = set()
    if not rows:
        return spans, set()
    turn = {
        index: (*profiles[index].ring.points(0.1).max(axis=0).round(2), index)
        for index in {r[0] for r in rows}
    }
    ends = np.array(rows)[:, 2:].reshape(-1, 2, 2)
    lines = shapely.linestrings(ends)
    for first, second in shapely.STRtree(lines).query(lines, predicate="dwithin", distance=_ON_LINE_MM).T:
        cutter, (spared, station, *_) = rows[first][0], rows[second]
        if turn[cutter] < turn[spared] and (overlap := _overlap(ends[second], ends[first])):
            spans[spared].append((station + overlap[0], station + overlap[1]))
            pairs.add((cutter, spared))
    return spans, pairs


def _overlap(edge: arcs.Floats, other: arcs.Floats) -> Span | None:
    """The stretch of `edge` that `other` runs back along."""
    direction = complex(*(edge[1] - edge[0]))
    far, near = (complex(*(end - edge[0])) * abs(direction) / direction for end in other)
    start, end = max(near.real, 0.0), min(far.real, abs(direction))
    if end - start < _SHORTEST_SHARED_MM:
        return None
    aside = np.interp([start, end], [near.real, far.real], [near.imag, far.imag])
    return (start, end) if np.abs(aside).max() <= _ON_LINE_MM else None
