"""Judges a layout on the true outlines, with shapely alone. It shares no geometry with the search."""

from collections import Counter

import numpy as np
import shapely
from shapely import Polygon

from gcodeopt.nest.job import Item, Job, Layout, Placement, Sheet, outlines_on

TOLERANCE_MM = 1e-4


def faults(job: Job, layout: Layout) -> list[str]:
    """Every way in which the layout breaks the job's rules; none means that it may be cut."""
    found = _count_faults(job, layout)
    for number, sheet in enumerate(layout.sheets, start=1):
        found += [f"sheet {number}: {fault}" for fault in _sheet_faults(job, sheet)]
    return found


def _count_faults(job: Job, layout: Layout) -> list[str]:
    placed = Counter(at.item for sheet in layout.sheets for at in sheet.placements)
    used = Counter(sheet.stock for sheet in layout.sheets)
    parts = [
        f"{item.name}: {placed[k]} placed, {item.count} wanted"
        for k, item in enumerate(job.items)
        if placed[k] != item.count
    ]
    sheets = [
        f"{stock.name}: {used[k]} used, {stock.count} in stock"
        for k, stock in enumerate(job.stock)
        if stock.count is not None and used[k] > stock.count
    ]
    return parts + sheets


def _sheet_faults(job: Job, sheet: Sheet) -> list[str]:
    names = [job.items[at.item].name for at in sheet.placements]
    outlines = outlines_on(sheet, job)
    if not job.use_holes:
        outlines = [Polygon(outline.exterior) for outline in outlines]
    parts = np.array(outlines)
    cores = np.array([_core(outline) for outline in outlines])
    stock = job.stock[sheet.stock].outline
    found = [
        f"{names[k]} is turned or mirrored in a way that it does not allow"
        for k, at in enumerate(sheet.placements)
        if not _pose_is_allowed(job.items[at.item], at)
    ]
    astray = ~shapely.covers(stock, cores) | _nearer_than(stock.boundary, parts, job.margin_mm)
    found += [f"{names[k]} is off the sheet or in its margin" for k in np.flatnonzero(astray)]
    for clamp in job.clamps:
        caught = shapely.intersects(clamp, cores) | _nearer_than(clamp, parts, job.clamp_gap_mm)
        found += [f"{names[k]} is in a clamp zone" for k in np.flatnonzero(caught)]
    if job.spacing_mm > 2 * TOLERANCE_MM:
        pairs = shapely.STRtree(parts).query(parts, "dwithin", job.spacing_mm - TOLERANCE_MM)
    else:
        pairs = shapely.STRtree(parts).query(cores, "intersects")
    clashes = {(min(a, b), max(a, b)) for a, b in pairs.T.tolist() if a != b}
    return found + [f"{names[a]} and {names[b]} overlap or are too close" for a, b in sorted(clashes)]


def _core(outline: Polygon) -> Polygon:
    """The outline less its tolerance, so that touching is not overlapping."""
    core = outline.buffer(-TOLERANCE_MM, join_style="mitre")
    return core if core.area > 0.9 * outline.area else outline


def _nearer_than(obstacle: shapely.Geometry, parts: np.ndarray, gap_mm: float) -> np.ndarray:
    return shapely.distance(obstacle, parts) < gap_mm - TOLERANCE_MM


def _pose_is_allowed(item: Item, at: Placement) -> bool:
    if at.mirrored and not item.mirror:
        return False
    if item.rotations_deg is None:
        return True
    return any(abs((at.rotation_deg - angle + 180) % 360 - 180) < 1e-6 for angle in item.rotations_deg)
