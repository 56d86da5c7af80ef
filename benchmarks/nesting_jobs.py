"""The jobs of the nesting benchmark."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from shapely import affinity

from gcodeopt.cam.drawing import ReadSettings
from gcodeopt.nest.drawings import read_items
from gcodeopt.nest.job import QUARTER_TURNS, Item, Job, strip_stock
from gcodeopt.nest.partslist import Rotations, Wanted

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
Jobs = dict[str, Callable[[], Job]]

_CURVED = {
    "leaf_gaps": 12,
    "spline_without_subclass": 8,
    "switchplate_splines_r2018": 6,
    "wrench_inch": 14,
    "paperspace_only_title_block": 14,
}
_PANELS = {"shredder_plate_r13": 5, "openscad_box_end": 5, "kicad_keyboard_plate": 6, "leaf_gaps": 10}
_FRAMES = {
    "fusion_flat_pattern_bends": 4,
    "onshape_box_back": 8,
    "spline_without_subclass": 12,
    "leaf_gaps": 8,
    "wrench_inch": 16,
}


def on_strip(items: tuple[Item, ...], height_mm: float, spacing_mm: float = 0.0) -> Job:
    """The margin equals the spacing, as it does in spyrrow."""
    stock = (strip_stock(height_mm, items, 2 * spacing_mm),)
    return Job(items=items, stock=stock, strip=True, spacing_mm=spacing_mm, margin_mm=spacing_mm)


def esicup(path: Path) -> Job:
    instance = json.loads(path.read_text())
    items = tuple(
        Item(
            name=str(item["id"]),
            outline=shapely.Polygon(item["shape"]["data"]),
            count=item["demand"],
            rotations_deg=tuple(item["allowed_orientations"]),
        )
        for item in instance["items"]
    )
    return on_strip(items, instance["strip_height"])


def rectangles(sizes: list[list[float]], width: float, rotations: Rotations) -> Job:
    boxes = (shapely.box(0, 0, height, across) for across, height in sizes)
    return on_strip(
        tuple(Item(name=str(k), outline=b, rotations_deg=rotations) for k, b in enumerate(boxes)), width
    )


def corpus(counts: dict[str, int], height_mm: float, spacing_mm: float, *, holes: bool = False) -> Job:
    wanted = [
        Wanted(path=SHARED / "corpus/dxf" / f"{name}.dxf", count=count) for name, count in counts.items()
    ]
    items, _ = read_items(wanted, ReadSettings(), [])
    if not holes:
        items = tuple(replace(item, outline=shapely.Polygon(item.outline.exterior)) for item in items)
    return on_strip(items, height_mm, spacing_mm)


def at_any_angle(make: Callable[[], Job]) -> Job:
    job = make()
    return replace(job, items=tuple(replace(item, rotations_deg=None) for item in job.items))


def all_different(make: Callable[[], Job], count: int, height_mm: float) -> Job:
    """Each part is one of the job's, stretched by its own amounts along X and Y."""
    job, rng = make(), np.random.default_rng(0)
    outlines = [job.items[k % len(job.items)].outline for k in range(count)]
    items = tuple(
        Item(
            name=str(k),
            outline=affinity.scale(outline, *rng.uniform(0.7, 1.3, 2)),
            rotations_deg=QUARTER_TURNS,
        )
        for k, outline in enumerate(outlines)
    )
    return on_strip(items, height_mm)


def multiplied(make: Callable[[], Job], times: int, height_mm: float) -> Job:
    job = make()
    return on_strip(tuple(replace(item, count=times * item.count) for item in job.items), height_mm)


def strip_suites() -> dict[str, Jobs]:
    classic: Jobs = {
        p.stem: partial(esicup, p) for p in sorted((SHARED / "benchmarks/nesting").glob("*.json"))
    }
    curved = partial(corpus, _CURVED, 500, 2)
    return {
        "esicup": classic,
        "outlines": {
            "curved": curved,
            "leaves": partial(corpus, {"leaf_gaps": 30}, 500, 0),
            "digits": partial(corpus, {"digits_doubled_lines": 10}, 70, 0.3),
            "panels": partial(corpus, _PANELS, 1000, 3),
            "trestles": partial(corpus, {"turbocad_ellipse_parts": 2}, 4000, 8),
        },
        "holes": {"frames": partial(corpus, _FRAMES, 820, 2, holes=True)},
        "any-angle": {
            "swim": partial(at_any_angle, classic["swim"]),
            "mao": partial(at_any_angle, classic["mao"]),
            "curved": partial(at_any_angle, curved),
        },
        "large": {
            "shirts x10": partial(multiplied, classic["shirts"], 10, 80),
            "60 different": partial(all_different, curved, 60, 600),
            "150 different": partial(all_different, classic["swim"], 150, 9000),
            "300 curved": partial(all_different, curved, 300, 1250),
            "600 different": partial(all_different, classic["swim"], 600, 18000),
        },
    }
