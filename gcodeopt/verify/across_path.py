"""The kernel that walks two lists of moves together, told nothing of how one was made from the other."""

import math

import numpy as np
from numba import njit

from gcodeopt.gcode.tracer import AMOUNT, ARC, CENTRE, DWELL, END, FEED, RAPID, START

# Columns of a table of tags. PAUSES counts the stops and tool changes before a move. AT_CHANGE marks,
# in the source, the move after a tool change; in the result, the move before a stop.
KIND, PLANE, PAUSES, AT_CHANGE = range(4)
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
    row: np.ndarray, tag: np.ndarray, piece: np.ndarray, piece_tag: np.ndarray, reached: float,
    tolerance: float, points: np.ndarray,
) -> float:  # fmt: skip
    """The share of an arc that is done once `piece` has run, or -1 if it strays or turns back."""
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
def _vanishes(
    row: np.ndarray, tag: np.ndarray, others: np.ndarray, done: int, lift: float, near: float
) -> bool:
    """Whether a move is too small to see, and ends where the other program stands."""
    if tag[KIND] == DWELL:
        return row[AMOUNT] <= _DWELL_TOLERANCE_S
    return _length(row, tag) <= near and (done == 0 or _apart(row, END, others[done - 1], END, lift) <= near)


@njit(cache=True)
def _arc_tolerance(row: np.ndarray, tag: np.ndarray, tolerance_mm: float, chord_error_mm: float) -> float:
    """An arc whose two radii differ has no one true path."""
    first, last = _radii(row, tag[PLANE]) if tag[KIND] == ARC else (0.0, 0.0)
    return 2 * tolerance_mm + chord_error_mm + abs(first - last)


@njit(cache=True)
def _is_cut(tag: np.ndarray) -> bool:
    return tag[KIND] == ARC or tag[KIND] == FEED


@njit(cache=True)
def _same_move(
    row: np.ndarray, tag: np.ndarray, piece: np.ndarray, piece_tag: np.ndarray, lift: float,
    tolerances: tuple[float, float], points: np.ndarray,
) -> bool:  # fmt: skip
    if tag[KIND] != piece_tag[KIND] and not (_is_cut(tag) and _is_cut(piece_tag)):
        return False
    if tag[KIND] == DWELL:
        return abs(row[AMOUNT] - piece[AMOUNT]) <= _DWELL_TOLERANCE_S
    arrives = _apart(row, END, piece, END, 0.0) <= tolerances[0]
    if tag[KIND] == RAPID:
        return arrives or (
            row[START + 2] == row[END + 2] and _apart(row, END, piece, END, lift) <= tolerances[0]
        )
    if not arrives or lift != 0.0:
        return False
    curved = tag[KIND] == ARC or piece_tag[KIND] == ARC
    return not curved or _coincide(row, tag, piece, piece_tag, _arc_tolerance(row, tag, *tolerances), points)


@njit(cache=True)
def _rise(row: np.ndarray, tag: np.ndarray) -> float:
    """How far a rapid along Z alone goes up; NaN for any other move."""
    upright = tag[KIND] == RAPID and row[START] == row[END] and row[START + 1] == row[END + 1]
    return row[END + 2] - row[START + 2] if upright else np.nan


@njit(cache=True, nogil=True)
def pair_moves(
    source: np.ndarray,
    source_tags: np.ndarray,
    result: np.ndarray,
    result_tags: np.ndarray,
    tolerances: tuple[float, float],
    partner: np.ndarray,
) -> tuple[int, int]:
    """Fill in the source move that each move of the result makes, and return where the two part ways.

    They agree if that is the end of both. The result may split an arc or a retract. It may rise for a tool
    change, if it only rapids until it is back at the source's level. Nothing else may come or go.
    `tolerances` are of a point and of a chord, in mm. Each table of tags has one row more than its moves.
    """
    points, near = np.empty((2, 3)), tolerances[0]
    i, j, reached, lift = 0, 0, 0.0, 0.0
    while i < len(source) or j < len(result):
        ours, theirs = i < len(source), j < len(result)
        rise = _rise(result[j], result_tags[j]) if theirs else np.nan
        pause_is_due = result_tags[j, PAUSES] < source_tags[i, PAUSES]
        if source_tags[i, AT_CHANGE] and (
            rise == 0 or (rise > 0 and pause_is_due and result_tags[j, AT_CHANGE])
        ):
            lift, j = lift + rise, j + 1
            continue
        if ours and theirs:
            row, tag, piece, piece_tag = source[i], source_tags[i], result[j], result_tags[j]
            arrives = _apart(row, END, piece, END, 0.0) <= near
            if reached == 0.0 and _same_move(row, tag, piece, piece_tag, lift, tolerances, points):
                partner[j], i, j, lift = i, i + 1, j + 1, 0.0 if arrives else lift
                continue
            if rise > 0 and _rise(row, tag) > 0 and lift == 0.0 and piece[END + 2] < row[END + 2]:
                partner[j], j = i, j + 1
                continue
            if tag[KIND] == ARC and _is_cut(piece_tag) and lift == 0.0:
                tolerance = _arc_tolerance(row, tag, *tolerances)
                share = _follows(row, tag, piece, piece_tag, reached, tolerance, points)
                if share >= 0:
                    done = arrives and (1 - share) * _length(row, tag) <= tolerance
                    partner[j], j = i, j + 1
                    i, reached = (i + 1, 0.0) if done else (i, share)
                    continue
        if lift > 0 and abs(lift + rise) <= near:
            lift, j = 0.0, j + 1
        elif ours and _vanishes(source[i], source_tags[i], result, j, lift, near):
            i, reached = i + 1, 0.0
        elif theirs and _vanishes(result[j], result_tags[j], source, i, -lift, near):
            j += 1
        else:
            break
    return i, j
