"""Judging a rewrite from rs274's reading alone: its cuts, and a height map of the stock. No gcodeopt here."""

import math
from collections import Counter

import numpy as np
from numba import njit

CELL_MM = 0.5
SLACK_MM = 0.01


def rounded(values):
    return tuple(round(value + 1e-4 / 3, 2) for value in values)


def cuts(steps, is_cut=lambda step: step.kind != "rapid", undirected=False):
    """Each cutting move and dwell with its feed and state."""
    found = Counter()
    for step in filter(is_cut, steps):
        ends, arc = (rounded(step.start), rounded(step.end)), step.arc and rounded(step.arc[1:])
        if undirected:
            ends = () if ends[0][:2] == ends[1][:2] and not arc else tuple(sorted(ends))
            arc = arc and arc[:2]
        found[step.kind, ends, arc, round(step.feed), step.state, step.seconds] += 1
    return found


def points_of(step):
    if step.kind != "arc" or step.arc[0] != "XY":
        return np.array([step.start, step.end])
    _, x, y, turns = step.arc
    start, end = (math.atan2(point[1] - y, point[0] - x) for point in (step.start, step.end))
    sweep = (end - start) * np.sign(turns) % math.tau
    sweep = (sweep if sweep > 1e-3 else math.tau) + math.tau * (abs(turns) - 1)
    angles = start + np.sign(turns) * np.linspace(0, sweep, 25)
    radius = math.hypot(step.start[0] - x, step.start[1] - y)
    return np.stack(
        [
            x + radius * np.cos(angles),
            y + radius * np.sin(angles),
            np.linspace(step.start[2], step.end[2], 25),
        ],
        1,
    )


@njit(cache=True)
def sweep(heights, origin, cell_mm, points, radius_mm, cutting):
    """Drag a flat cutter along the points. Returns the deepest that it is ever inside the stock."""
    deepest = 0.0
    for leg in range(len(points) - 1):
        (x0, y0, z0), (x1, y1, z1) = points[leg], points[leg + 1]
        length2 = (x1 - x0) ** 2 + (y1 - y0) ** 2
        columns = (
            np.array([min(x0, x1) - radius_mm, max(x0, x1) + radius_mm + cell_mm]) - origin[0]
        ) / cell_mm
        rows = (np.array([min(y0, y1) - radius_mm, max(y0, y1) + radius_mm + cell_mm]) - origin[1]) / cell_mm
        for i in range(max(0, int(columns[0])), min(heights.shape[0], int(columns[1]))):
            for j in range(max(0, int(rows[0])), min(heights.shape[1], int(rows[1]))):
                if heights[i, j] <= min(z0, z1):
                    continue
                x, y = origin[0] + i * cell_mm - x0, origin[1] + j * cell_mm - y0
                along = (
                    min(1.0, max(0.0, (x * (x1 - x0) + y * (y1 - y0)) / length2))
                    if length2
                    else 1.0 * (z1 < z0)
                )
                if (x - along * (x1 - x0)) ** 2 + (y - along * (y1 - y0)) ** 2 <= radius_mm**2:
                    z = z0 + along * (z1 - z0)
                    deepest = max(deepest, heights[i, j] - z)
                    if cutting:
                        heights[i, j] = min(heights[i, j], z)
    return deepest


def machine_stock(steps, radius_of, box, *, top_mm=0.0, clamp=None, cell_mm=CELL_MM):
    """The final heights under each work offset, and the rapids that touched material on the way."""
    origin = np.array(box[:2]) + cell_mm / math.pi
    blank = np.full((int((box[2] - box[0]) / cell_mm), int((box[3] - box[1]) / cell_mm)), float(top_mm))
    if clamp:
        (left, right), height_mm = clamp
        blank[int((left - origin[0]) / cell_mm) : int((right - origin[0]) / cell_mm)] = height_mm
    stocks, crashes = {}, []
    for step in steps[1:]:
        state = dict(step.state)
        heights = (
            stocks[state["offset"]]
            if state["offset"] in stocks
            else stocks.setdefault(state["offset"], blank.copy())
        )
        rapid = step.kind == "rapid"
        if rapid and step.start[:2] == step.end[:2] and step.end[2] >= step.start[2]:
            continue
        radius_mm = radius_of(state["tool"]) - 2 * SLACK_MM * rapid
        if sweep(heights, origin, cell_mm, points_of(step), radius_mm, not rapid) > SLACK_MM and rapid:
            crashes.append(step)
    return {offset: heights for offset, heights in stocks.items() if (heights != blank).any()}, crashes


def same_stock(first, second):
    return first.keys() == second.keys() and all(
        np.abs(first[key] - second[key]).max() < SLACK_MM for key in first
    )
