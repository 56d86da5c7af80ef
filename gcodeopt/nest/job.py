"""A nesting job and its answer. Lengths are in millimetres, and a sheet is used up along X."""

import math
from dataclasses import dataclass

import shapely
from shapely import Polygon

QUARTER_TURNS = (0.0, 90.0, 180.0, 270.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Item:
    """One kind of part."""

    name: str
    outline: Polygon
    count: int = 1
    rotations_deg: tuple[float, ...] | None = QUARTER_TURNS
    """None allows any angle."""
    mirror: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Stock:
    """One kind of sheet."""

    name: str
    outline: Polygon
    count: int | None = None
    """None is as many as it takes."""
    remnant: bool = False
    """Remnants are filled before any new sheet."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Job:
    items: tuple[Item, ...]
    stock: tuple[Stock, ...]
    strip: bool = False
    """The one sheet is cut off behind the last part."""
    spacing_mm: float = 0.0
    margin_mm: float = 0.0
    clamps: tuple[Polygon, ...] = ()
    """In the same place on every sheet."""
    clamp_gap_mm: float = 0.0
    use_holes: bool = True

    @property
    def part_count(self) -> int:
        return sum(item.count for item in self.items)

    @property
    def part_area_mm2(self) -> float:
        return sum(item.count * item.outline.area for item in self.items)


@dataclass(frozen=True, slots=True, kw_only=True)
class Placement:
    """Mirror (x becomes -x), then turn anticlockwise about the origin, then move."""

    item: int
    x_mm: float
    y_mm: float
    rotation_deg: float = 0.0
    mirrored: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Sheet:
    stock: int
    placements: tuple[Placement, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Layout:
    sheets: tuple[Sheet, ...]
    engine: str


def cos_sin(angle_deg: float) -> tuple[float, float]:
    """Exact at quarter turns, so that exact fits survive them."""
    quarters, rest_deg = divmod(angle_deg, 90.0)
    if rest_deg == 0.0:
        return ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))[int(quarters) % 4]
    return math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))


def turned(outline: Polygon, angle_deg: float, mirrored: bool = False) -> Polygon:
    cos, sin = cos_sin(angle_deg)
    side = -1.0 if mirrored else 1.0
    return shapely.transform(outline, lambda xy: xy @ [[side * cos, side * sin], [-sin, cos]])


def moved(outline: Polygon, x_mm: float, y_mm: float) -> Polygon:
    return shapely.transform(outline, lambda xy: xy + (x_mm, y_mm))  # noqa: RUF005


def placed(outline: Polygon, at: Placement) -> Polygon:
    return moved(turned(outline, at.rotation_deg, at.mirrored), at.x_mm, at.y_mm)


def outlines_on(sheet: Sheet, job: Job) -> list[Polygon]:
    return [placed(job.items[at.item].outline, at) for at in sheet.placements]


def used_length_mm(sheet: Sheet, job: Job) -> float:
    """From the sheet's left edge to the margin behind its last part."""
    reach_mm = float(shapely.total_bounds(outlines_on(sheet, job))[2])
    return reach_mm + job.margin_mm - job.stock[sheet.stock].outline.bounds[0]


def strip_stock(height_mm: float, items: tuple[Item, ...], clearance_mm: float) -> Stock:
    """A strip that holds the parts even in single file, with `clearance_mm` round each."""
    length_mm = 2 * clearance_mm
    for item in items:
        x0, y0, x1, y1 = item.outline.bounds
        length_mm += item.count * (1.1 * math.hypot(x1 - x0, y1 - y0) + 2 * clearance_mm)
    return Stock(name="strip", outline=shapely.box(0, 0, length_mm, height_mm), count=1)
