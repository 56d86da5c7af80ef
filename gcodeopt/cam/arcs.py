"""Kernels over paths of lines and arcs.

A path is rows of x, y and bulge. A row's bulge belongs to the edge that leaves it, and is the tangent of a
quarter of that edge's turn: 0 is a line, 1 a half circle anticlockwise. A closed path repeats its first
point in its last row.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
STRAIGHT_BULGE = 1e-7
_MOST_CHORDS_AN_ARC = 4096


@njit(cache=True)
def circle_of(x0: float, y0: float, x1: float, y1: float, bulge: float) -> tuple[float, float, float]:
    """The centre and radius of an arc."""
    along = (1.0 / bulge - bulge) / 4.0
    x, y = (x0 + x1) / 2.0 - (y1 - y0) * along, (y0 + y1) / 2.0 + (x1 - x0) * along
    return x, y, math.hypot(x0 - x, y0 - y)


@njit(cache=True)
def edge_length(path: Floats, edge: int) -> float:
    chord = math.hypot(path[edge + 1, 0] - path[edge, 0], path[edge + 1, 1] - path[edge, 1])
    if abs(path[edge, 2]) < STRAIGHT_BULGE:
        return chord
    half_turn = 2.0 * math.atan(path[edge, 2])
    return chord * half_turn / math.sin(half_turn)


@njit(cache=True)
def edge_point(path: Floats, edge: int, fraction: float) -> tuple[float, float, float]:
    """The x, y and heading at a fraction of the way along an edge."""
    dx, dy = path[edge + 1, 0] - path[edge, 0], path[edge + 1, 1] - path[edge, 1]
    half_turn = 2.0 * math.atan(path[edge, 2])
    straight = abs(path[edge, 2]) < STRAIGHT_BULGE
    scale = fraction if straight else math.sin(half_turn * fraction) / math.sin(half_turn)
    cos, sin = math.cos(half_turn * (fraction - 1.0)), math.sin(half_turn * (fraction - 1.0))
    return (
        path[edge, 0] + scale * (dx * cos - dy * sin),
        path[edge, 1] + scale * (dx * sin + dy * cos),
        math.atan2(dy, dx) + half_turn * (2.0 * fraction - 1.0),
    )


@njit(cache=True)
def edge_fraction(path: Floats, edge: int, x: float, y: float) -> float:
    """How far along an edge the point nearest to x, y is. Past either end it is below 0 or above 1."""
    x0, y0, bulge = path[edge]
    x1, y1 = path[edge + 1, 0], path[edge + 1, 1]
    if abs(bulge) < STRAIGHT_BULGE:
        return ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / max((x1 - x0) ** 2 + (y1 - y0) ** 2, 1e-30)
    cx, cy, _ = circle_of(x0, y0, x1, y1, bulge)
    mx, my, _ = edge_point(path, edge, 0.5)
    mx, my, x, y = mx - cx, my - cy, x - cx, y - cy
    return 0.5 + math.atan2(mx * y - my * x, mx * x + my * y) / (4.0 * math.atan(bulge))


@njit(cache=True)
def stations(path: Floats) -> Floats:
    """The distance along the path of each row."""
    along = np.zeros(len(path))
    for edge in range(len(path) - 1):
        along[edge + 1] = along[edge] + edge_length(path, edge)
    return along


@njit(cache=True)
def _locate(along: Floats, station: float) -> tuple[int, float]:
    edge = min(max(int(np.searchsorted(along, station + 1e-9)) - 1, 0), len(along) - 2)
    return edge, min(max((station - along[edge]) / max(along[edge + 1] - along[edge], 1e-30), 0.0), 1.0)


@njit(cache=True)
def points_at(path: Floats, wanted: Floats) -> Floats:
    """Rows of x, y and heading at distances along the path."""
    along = stations(path)
    found = np.empty((len(wanted), 3))
    for row in range(len(wanted)):
        edge, fraction = _locate(along, wanted[row])
        found[row, 0], found[row, 1], found[row, 2] = edge_point(path, edge, fraction)
    return found


@njit(cache=True)
def nearest_station(path: Floats, x: float, y: float) -> float:
    along = stations(path)
    best, least = 0.0, np.inf
    for edge in range(len(path) - 1):
        fraction = min(max(edge_fraction(path, edge, x, y), 0.0), 1.0)
        px, py, _ = edge_point(path, edge, fraction)
        if math.hypot(px - x, py - y) < least:
            least = math.hypot(px - x, py - y)
            best = along[edge] + fraction * (along[edge + 1] - along[edge])
    return best


@njit(cache=True)
def stretch(path: Floats, start: float, length: float) -> Floats:
    """The piece that runs `length` from station `start`. On a closed path it may go round and round."""
    along = stations(path)
    edge, fraction = _locate(along, start % along[-1] if start >= along[-1] or start < 0 else start)
    piece = np.zeros((len(path) * (int(length / along[-1]) + 2) + 1, 3))
    piece[0, 0], piece[0, 1], _ = edge_point(path, edge, fraction)
    rows = 1
    while length > 1e-7 and rows < len(piece):
        size = along[edge + 1] - along[edge]
        if size > 1e-9:
            taken = min(1.0 - fraction, length / size)
            piece[rows - 1, 2] = math.tan(math.atan(path[edge, 2]) * taken)
            piece[rows, 0], piece[rows, 1], _ = edge_point(path, edge, fraction + taken)
            length -= taken * size
            rows += 1
        edge, fraction = (edge + 1) % (len(path) - 1), 0.0
    return piece[:rows].copy()


@njit(cache=True)
def flatten(path: Floats, tolerance: float) -> Floats:
    """Points on the path whose chords stay within `tolerance` of it."""
    chords = np.ones(len(path) - 1, np.int64)
    for edge in range(len(path) - 1):
        if abs(path[edge, 2]) >= STRAIGHT_BULGE:
            turn = abs(4.0 * math.atan(path[edge, 2]))
            needed = max(math.sqrt(turn * edge_length(path, edge) / (8.0 * tolerance)), turn / 0.8)
            chords[edge] = int(min(needed, _MOST_CHORDS_AN_ARC)) + 1
    points = np.empty((chords.sum() + 1, 2))
    row = 0
    for edge in range(len(path) - 1):
        points[row, 0], points[row, 1] = path[edge, 0], path[edge, 1]
        for chord in range(1, chords[edge]):
            points[row + chord, 0], points[row + chord, 1], _ = edge_point(path, edge, chord / chords[edge])
        row += chords[edge]
    points[row, 0], points[row, 1] = path[-1, 0], path[-1, 1]
    return points


@njit(cache=True)
def signed_area(path: Floats) -> float:
    """Positive for a closed path that runs anticlockwise."""
    area = 0.0
    for edge in range(len(path) - 1):
        x0, y0 = path[edge, 0] - path[0, 0], path[edge, 1] - path[0, 1]
        area += (x0 * (path[edge + 1, 1] - path[0, 1]) - y0 * (path[edge + 1, 0] - path[0, 0])) / 2.0
        if abs(path[edge, 2]) >= STRAIGHT_BULGE:
            turn = 4.0 * math.atan(path[edge, 2])
            area += (edge_length(path, edge) / turn) ** 2 * (turn - math.sin(turn)) / 2.0
    return area


@njit(cache=True)
def tidy(path: Floats) -> Floats:
    """The same path with no edge of zero length, and no arc of more than a half circle."""
    kept = np.zeros((2 * len(path), 3))
    rows = 0
    for edge in range(len(path) - 1):
        if math.hypot(path[edge + 1, 0] - path[edge, 0], path[edge + 1, 1] - path[edge, 1]) < 1e-7:
            continue
        kept[rows, 0], kept[rows, 1], kept[rows, 2] = path[edge]
        rows += 1
        if abs(path[edge, 2]) > 1.0 + 1e-6:
            kept[rows - 1, 2] = kept[rows, 2] = math.tan(math.atan(path[edge, 2]) / 2.0)
            kept[rows, 0], kept[rows, 1], _ = edge_point(path, edge, 0.5)
            rows += 1
    kept[rows, 0], kept[rows, 1] = path[-1, 0], path[-1, 1]
    return kept[: rows + 1].copy()


@njit(cache=True)
def _bulge_through(points: Floats, first: int, last: int, tolerance: float) -> float:
    """The bulge of one edge that stays within `tolerance` of these points and their chords, else NaN."""
    x0, y0, x1, y1 = points[first, 0], points[first, 1], points[last, 0], points[last, 1]
    chord = math.hypot(x1 - x0, y1 - y0)
    if chord < 1e-9:
        return np.nan
    farthest, apex = 0.0, first
    for row in range(first + 1, last):
        x, y = points[row, 0] - x0, points[row, 1] - y0
        along = (x * (x1 - x0) + y * (y1 - y0)) / chord
        if along < -tolerance or along > chord + tolerance:
            return np.nan
        aside = abs(x * (y1 - y0) - y * (x1 - x0)) / chord
        if aside > farthest:
            farthest, apex = aside, row
    if farthest <= tolerance / 4.0:
        return 0.0
    ax, ay, bx, by = points[apex, 0] - x0, points[apex, 1] - y0, x1 - points[apex, 0], y1 - points[apex, 1]
    bulge = math.tan(math.atan2(ax * by - ay * bx, ax * bx + ay * by) / 2.0)
    if abs(bulge) > 1.0:
        return np.nan
    cx, cy, radius = circle_of(x0, y0, x1, y1, bulge)
    for row in range(first, last):
        for share in (0.0, 0.5):
            x = points[row, 0] + share * (points[row + 1, 0] - points[row, 0])
            y = points[row, 1] + share * (points[row + 1, 1] - points[row, 1])
            if abs(math.hypot(x - cx, y - cy) - radius) > tolerance:
                return np.nan
    return bulge


@njit(cache=True)
def fit_arcs(points: Floats, tolerance: float) -> Floats:
    """A path of few lines and arcs, within `tolerance` of the polyline through `points`."""
    path = np.zeros((len(points), 3))
    rows, first = 0, 0
    while first < len(points) - 1:
        good, bad, bulge = first + 1, len(points), 0.0
        while bad - good > 1:
            trial = min(2 * good - first, bad - 1) if bad == len(points) else (good + bad) // 2
            found = _bulge_through(points, first, trial, tolerance)
            if math.isnan(found):
                bad = trial
            else:
                good, bulge = trial, found
        path[rows, 0], path[rows, 1], path[rows, 2] = points[first, 0], points[first, 1], bulge
        rows, first = rows + 1, good
    path[rows, 0], path[rows, 1] = points[-1, 0], points[-1, 1]
    return path[: rows + 1].copy()
