"""The kernel that walks two lists of moves together. It is told nothing of how one was made from the other."""

import math

import numpy as np
from numba import njit

from gcodeopt.gcode.tracer import AMOUNT, ARC, CENTRE, DWELL, END, FEED, RAPID, START

KIND, PLANE, AT_CHANGE = range(3)
"""Columns of a table of tags. AT_CHANGE: in the source, a tool change precedes; in the result, a stop follows."""
_DWELL_TOLERANCE_S = 0.00051


@njit(cache=True)
def _axes(plane: int) -> tuple[int, int]:
    return (0, 2, 1)[plane], (1, 0, 2)[plane]


@njit(cache=True)
def _radii(row: np.ndarray, plane: int) -> tuple[float, float]:
    u, v = _axes(plane)
    return (
        math.hypot(row[START + u] - row[CENTRE], row[START + v] - row[CENTRE + 1]),
        math.hypot(row[END + u] - row[CENTRE], row[END + v] - row[CENTRE + 1]),
    )


@njit(cache=True)
def _locate(row: np.ndarray, tag: np.ndarray, share: float, point: np.ndarray) -> None:
    """Set `point` to where the tool is after this share of the move."""
    for axis in range(3):
        point[axis] = row[START + axis] + share * (row[END + axis] - row[START + axis])
    if tag[KIND] == ARC:
        u, v = _axes(tag[PLANE])
        first, last = _radii(row, tag[PLANE])
        angle = (
            math.atan2(row[START + v] - row[CENTRE + 1], row[START + u] - row[CENTRE]) + share * row[AMOUNT]
        )
        point[u] = row[CENTRE] + (first + share * (last - first)) * math.cos(angle)
        point[v] = row[CENTRE + 1] + (first + share * (last - first)) * math.sin(angle)


@njit(cache=True)
def _apart(a: np.ndarray, i: int, b: np.ndarray, j: int, lift: float) -> float:
    return math.sqrt((a[i] - b[j]) ** 2 + (a[i + 1] - b[j + 1]) ** 2 + (a[i + 2] + lift - b[j + 2]) ** 2)


@njit(cache=True)
def _length(row: np.ndarray, tag: np.ndarray) -> float:
    around = _radii(row, tag[PLANE])[0] * abs(row[AMOUNT]) if tag[KIND] == ARC else 0.0
    return max(around, _apart(row, START, row, END, 0.0))


@njit(cache=True)
def _share_of(row: np.ndarray, tag: np.ndarray, point: np.ndarray, reached: float) -> float:
    """How far along an arc a point lies, taking the turn nearest to `reached`."""
    u, v = _axes(tag[PLANE])
    start = math.atan2(row[START + v] - row[CENTRE + 1], row[START + u] - row[CENTRE])
    ahead = math.atan2(point[v] - row[CENTRE + 1], point[u] - row[CENTRE]) - start - reached * row[AMOUNT]
    return min(reached + ((ahead + math.pi) % (2 * math.pi) - math.pi) / row[AMOUNT], 1.0)


@njit(cache=True)
def _follows(
    row: np.ndarray, tag: np.ndarray, piece: np.ndarray, piece_tag: np.ndarray, reached: float, tolerance: float,
    points: np.ndarray,
) -> float:  # fmt: skip
    """The share of an arc that is done once `piece` has run along it, or -1 if it strays or turns back."""
    samples = 4 + int(2 * abs(piece[AMOUNT]))
    slack = tolerance / max(_length(row, tag), 1e-12)
    for sample in range(1, samples + 1):
        _locate(piece, piece_tag, sample / samples, points[0])
        share = _share_of(row, tag, points[0], reached)
        _locate(row, tag, share, points[1])
        if share < reached - slack or _apart(points[0], 0, points[1], 0, 0.0) > tolerance:
            return -1.0
        reached = max(share, reached)
    return reached


@njit(cache=True)
def _coincide(
    row: np.ndarray,
    tag: np.ndarray,
    other: np.ndarray,
    other_tag: np.ndarray,
    tolerance: float,
    points: np.ndarray,
) -> bool:
    samples = 4 + int(2 * max(abs(row[AMOUNT]), abs(other[AMOUNT])))
    for sample in range(1, samples):
        _locate(row, tag, sample / samples, points[0])
        _locate(other, other_tag, sample / samples, points[1])
        if _apart(points[0], 0, points[1], 0, 0.0) > tolerance:
            return False
    return True


@njit(cache=True)
def _is_nothing(row: np.ndarray, tag: np.ndarray, tolerance: float) -> bool:
    if tag[KIND] == DWELL:
        return row[AMOUNT] <= _DWELL_TOLERANCE_S
    return _length(row, tag) <= tolerance


@njit(cache=True, nogil=True)
def pair_moves(
    source: np.ndarray,
    source_tags: np.ndarray,
    result: np.ndarray,
    result_tags: np.ndarray,
    tolerance_mm: float,
    chord_error_mm: float,
    partner: np.ndarray,
) -> tuple[int, int]:
    """Fill in the source move that each move of the result makes, or -1. Returns where the two part ways.

    They agree if that is the end of both. The result may split an arc, and may rise at a tool change as
    long as it only rapids until it is back at the source's level. Nothing else may be added or left out.
    """
    points = np.empty((2, 3))
    i, j, reached, lift = 0, 0, 0.0, 0.0
    count = len(source)
    while i < count or j < len(result):
        if j < len(result):
            piece, piece_tag = result[j], result_tags[j]
            rise = piece[END + 2] - piece[START + 2]
            upright = piece_tag[KIND] == RAPID and _apart(piece, START, piece, END, rise) == 0.0
            if upright and rise > 0 and piece_tag[AT_CHANGE] and source_tags[i, AT_CHANGE]:
                lift, j = lift + rise, j + 1
                continue
            if upright and lift > 0 and rise == 0.0 and source_tags[i, AT_CHANGE]:
                j += 1
                continue
        if i < count and j < len(result):
            row, tag = source[i], source_tags[i]
            cuts = (tag[KIND] == ARC or tag[KIND] == FEED) and (
                piece_tag[KIND] == ARC or piece_tag[KIND] == FEED
            )
            tolerance = tolerance_mm
            if tag[KIND] == ARC:
                first, last = _radii(row, tag[PLANE])
                tolerance += abs(first - last) + tolerance_mm + chord_error_mm
            same = (cuts or tag[KIND] == piece_tag[KIND]) and reached == 0.0
            arrives = _apart(row, END, piece, END, 0.0) <= tolerance_mm
            if tag[KIND] == DWELL:
                same = same and abs(row[AMOUNT] - piece[AMOUNT]) <= _DWELL_TOLERANCE_S
            elif tag[KIND] == RAPID:
                stays_up = (
                    row[START + 2] == row[END + 2] and _apart(row, END, piece, END, lift) <= tolerance_mm
                )
                same = same and (arrives or stays_up)
                lift = 0.0 if same and arrives else lift
            else:
                same = same and arrives and lift == 0.0
                if same and (tag[KIND] == ARC or piece_tag[KIND] == ARC):
                    same = _coincide(row, tag, piece, piece_tag, tolerance, points)
            if same:
                partner[j], i, j = i, i + 1, j + 1
                continue
            if cuts and tag[KIND] == ARC and lift == 0.0:
                share = _follows(row, tag, piece, piece_tag, reached, tolerance, points)
                if share >= 0:
                    done = arrives and (1 - share) * _length(row, tag) <= tolerance
                    partner[j], j = i, j + 1
                    i, reached = (i + 1, 0.0) if done else (i, share)
                    continue
        if j < len(result) and upright and lift > 0 and abs(lift + rise) <= tolerance_mm:
            lift, j = 0.0, j + 1
        elif (
            i < count
            and _is_nothing(source[i], source_tags[i], tolerance_mm / 2)
            and (j == 0 or _apart(source[i], END, result[j - 1], END, lift) <= tolerance_mm)
        ):
            i, reached = i + 1, 0.0
        elif (
            j < len(result)
            and _is_nothing(piece, piece_tag, tolerance_mm)
            and (_apart(source[i - 1], END, piece, END, lift) if i else _length(piece, piece_tag))
            <= tolerance_mm
        ):
            j += 1
        else:
            break
    return i, j
