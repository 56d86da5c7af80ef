"""Seconds for each move, at a = 0 and with acceleration. The method is in docs/cycle-time.md."""

import math

import numpy as np
from numba import njit

from gcodeopt.gcode.tracer import AMOUNT, ARC, CENTRE, DWELL, END, START

# Columns of the table of blocks.
LENGTH, SPEED, ACCEL, ENTRY, CHORDS, BLOCK_COLUMNS = range(6)


@njit(cache=True)
def trapezoid_s(length_mm: float, entry: float, cruise: float, leave: float, accel: float) -> float:
    """Time over a length whose end speeds, in mm/s, are within reach of each other."""
    peak = min(cruise, math.sqrt(accel * length_mm + (entry * entry + leave * leave) / 2))
    ramps_mm = (2 * peak * peak - entry * entry - leave * leave) / (2 * accel)
    return (2 * peak - entry - leave) / accel + max(0.0, length_mm - ramps_mm) / peak if peak > 0 else 0.0


@njit(cache=True)
def _axis_limit(limits: np.ndarray, x: float, y: float, z: float) -> float:
    """The most along a unit direction that keeps every axis within its limit."""
    return 1.0 / max(abs(x) / limits[0], abs(y) / limits[1], abs(z) / limits[2], 1e-30)


@njit(cache=True, nogil=True)
def shape_blocks(
    table: np.ndarray,
    kind: np.ndarray,
    plane: np.ndarray,
    feed_mm_per_s: np.ndarray,
    from_rest: np.ndarray,
    speeds: np.ndarray,
    accels: np.ndarray,
    deviation_mm: float,
    chord_error_mm: float,
    blocks: np.ndarray,
    steady_s: np.ndarray,
) -> None:
    """Fill in each move's length, top speed, acceleration and fastest entry, and its time at a = 0."""
    enter, leave, last = np.zeros(3), np.zeros(3), np.zeros(3)
    last_speed = 0.0
    for move in range(len(kind)):
        row = table[move]
        for axis in range(3):
            enter[axis] = leave[axis] = row[END + axis] - row[START + axis]
        length = math.sqrt(enter[0] ** 2 + enter[1] ** 2 + enter[2] ** 2)
        u, v, radius, chords = (0, 2, 1)[plane[move]], (1, 0, 2)[plane[move]], 0.0, 1.0
        if kind[move] == ARC:
            sweep = row[AMOUNT]
            enter[u], enter[v] = (
                (row[CENTRE + 1] - row[START + v]) * sweep,
                (row[START + u] - row[CENTRE]) * sweep,
            )
            leave[u], leave[v] = (
                (row[CENTRE + 1] - row[END + v]) * sweep,
                (row[END + u] - row[CENTRE]) * sweep,
            )
            radius = math.hypot(row[START + u] - row[CENTRE], row[START + v] - row[CENTRE + 1])
            length = math.sqrt(enter[0] ** 2 + enter[1] ** 2 + enter[2] ** 2)
            chords = max(1.0, abs(sweep) * math.sqrt(radius / (8 * chord_error_mm)))
        last_speed = 0.0 if from_rest[move] else last_speed
        blocks[move, LENGTH], blocks[move, CHORDS], blocks[move, ACCEL] = length, chords, 1.0
        if length == 0.0:
            blocks[move, SPEED] = blocks[move, ENTRY] = last_speed
            steady_s[move] = row[AMOUNT] if kind[move] == DWELL else 0.0
            continue
        for axis in range(3):
            enter[axis], leave[axis] = enter[axis] / length, leave[axis] / length
        x, y, z = enter[0], enter[1], enter[2]
        if kind[move] == ARC:  # Either axis of the plane may take the whole speed on the way round.
            flat = math.hypot(enter[u], enter[v])
            x, y, z = x if u + v == 3 else flat, y if u + v == 2 else flat, z if u + v == 1 else flat
        speed, accel = min(feed_mm_per_s[move], _axis_limit(speeds, x, y, z)), _axis_limit(accels, x, y, z)
        steady_s[move] = length / speed
        if chords > 1.0 and deviation_mm > 0.0:  # The corner rule, between an arc's chords.
            speed = min(speed, math.sqrt(accel * radius * deviation_mm / chord_error_mm))
        x, y, z = enter[0] - last[0], enter[1] - last[1], enter[2] - last[2]
        turn = math.sqrt(x * x + y * y + z * z)
        entry = min(speed, last_speed)
        half = math.sqrt(max(0.0, 1 - turn * turn / 4))
        if half < 1 - 1e-9:
            sideways = _axis_limit(accels, x / turn, y / turn, z / turn)
            entry = min(entry, math.sqrt(sideways * deviation_mm * half / (1 - half)))
        blocks[move, SPEED], blocks[move, ACCEL], blocks[move, ENTRY] = speed, accel, entry
        last[0], last[1], last[2], last_speed = leave[0], leave[1], leave[2], speed


@njit(cache=True, nogil=True)
def plan_blocks(blocks: np.ndarray, look_ahead: float, seconds: np.ndarray) -> None:
    """Lower ENTRY in place until the machine can always stop within its buffer, and time each block.

    Invariant: no speed rises, and afterwards neighbouring entries differ by no more than
    2 * accel * length in their squares.
    """
    count = len(blocks)
    leave, ahead, buffered, braking = 0.0, count, 0.0, 0.0
    for move in range(count - 1, -1, -1):
        length, accel, chords = blocks[move, LENGTH], blocks[move, ACCEL], blocks[move, CHORDS]
        buffered, braking = buffered + chords * (length > 0), braking + 2 * accel * length
        while ahead - 1 > move and buffered - blocks[ahead - 1, CHORDS] >= look_ahead:
            ahead -= 1
            buffered -= blocks[ahead, CHORDS] * (blocks[ahead, LENGTH] > 0)
            braking -= 2 * blocks[ahead, ACCEL] * blocks[ahead, LENGTH]
        if chords > look_ahead:
            blocks[move, SPEED] = min(
                blocks[move, SPEED], math.sqrt(2 * accel * length * look_ahead / chords)
            )
        reach = min(leave * leave + 2 * accel * length, max(braking, 0.0))
        leave = blocks[move, ENTRY] = min(blocks[move, ENTRY], blocks[move, SPEED], math.sqrt(reach))
    entry = 0.0
    for move in range(count):
        length, accel = blocks[move, LENGTH], blocks[move, ACCEL]
        leave = blocks[move + 1, ENTRY] if move + 1 < count else 0.0
        leave = min(leave, math.sqrt(entry * entry + 2 * accel * length))
        if length > 0:
            leave = min(leave, blocks[move, SPEED])
            seconds[move] = trapezoid_s(length, entry, blocks[move, SPEED], leave, accel)
        entry = leave
