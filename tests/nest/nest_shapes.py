"""Shapes and jobs for the nesting tests."""

import numpy as np
import shapely

from gcodeopt.nest.job import QUARTER_TURNS, Item, Job, Stock, strip_stock

FRAME = shapely.box(0, 0, 10, 10).difference(shapely.box(2, 2, 8, 8))
NOTCHED = shapely.box(0, 0, 10, 10).difference(shapely.box(3, 4, 7, 10))
ELL = shapely.Polygon([(0, 0), (30, 0), (30, 10), (10, 10), (10, 20), (0, 20)])


def blob(rng, corners, radius):
    angles = (np.arange(corners) + rng.uniform(0, 0.8, corners)) * 2 * np.pi / corners
    reach = radius * rng.uniform(0.5, 1, corners)
    return shapely.Polygon(np.column_stack([reach * np.cos(angles), reach * np.sin(angles)]))


def polyomino(rng, size):
    cells = [(0, 0)]
    while len(set(cells)) < size:
        (x, y), (dx, dy) = (
            cells[rng.integers(len(cells))],
            [(1, 0), (0, 1), (-1, 0), (0, -1)][rng.integers(4)],
        )
        if abs(y + dy) <= 3:
            cells.append((x + dx, y + dy))
    return shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x, y in set(cells)]).simplify(0)


def item(outline, count=1, rotations=QUARTER_TURNS, name="part", mirror=False):
    return Item(name=name, outline=outline, count=count, rotations_deg=rotations, mirror=mirror)


def sheet(width, height, count=None):
    return Stock(name=f"{width}x{height}", outline=shapely.box(0, 0, width, height), count=count)


def on_strip(items, height, **rules):
    return Job(items=tuple(items), stock=(strip_stock(height, tuple(items), 5),), strip=True, **rules)


def on_sheets(items, *stock, **rules):
    return Job(items=tuple(items), stock=stock, **rules)
