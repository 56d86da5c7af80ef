"""From a job to the arrays that the kernels work on, and from their poses back to a layout."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Polygon

from gcodeopt.nest.atlas import Atlas, new_atlas
from gcodeopt.nest.board import (
    MOST_HITS,
    NEW,
    OFFCUT_WORTH,
    PART,
    REMNANT,
    SHAPE,
    SHEET,
    SPARE,
    STATE,
    Board,
    load,
)
from gcodeopt.nest.job import Item, Job, Layout, Placement, Sheet, Stock, cos_sin, moved, turned
from gcodeopt.nest.kernel import Floats, Ints, Records
from gcodeopt.nest.nofit import pack_forms
from gcodeopt.nest.outlines import grown, inscribed_radius_mm, polygons_of, simplified, without_holes_under

MOST_SHEETS = 1000
_OBSTACLE_VERTICES = 120
_VERTICES = (16, 120)
_DETAIL = 2.1


@dataclass(frozen=True, slots=True)
class Form:
    """An item's grown outline, perhaps mirrored, turned by `lean_deg` and then centred on the origin."""

    item: int
    outline: Polygon
    mirrored: bool
    lean_deg: float
    centre: tuple[float, float]
    angles_deg: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Arrangement:
    """The movable parts' poses, each sheet's stock, and how far along X the last sheet is covered."""

    parts: Records
    stocks: Ints
    reach_mm: float
    cost: float

    def is_like(self, other: "Arrangement") -> bool:
        """The same places are taken, whichever copy of a part takes each."""
        own, theirs = (np.sort(p["x"] + math.pi * p["y"] + p["shape"]) for p in (self.parts, other.parts))
        return bool(np.abs(own - theirs).max() < 1e-6)


@dataclass(frozen=True, slots=True, kw_only=True)
class Model:
    job: Job
    board: Board
    atlas: Atlas
    forms: list[Form]
    angles_deg: list[float]
    item_of: Ints
    map_count: float
    """How many no-fit maps there would be if every pair of shapes met."""
    blur: float
    """The share by which simplifying has enlarged the parts."""

    @property
    def count(self) -> int:
        return len(self.item_of)

    @property
    def item_shapes(self) -> int:
        """The shapes of the parts come first, and those of the obstacles after."""
        return sum(len(form.angles_deg) for form in self.forms)

    @property
    def work(self) -> int:
        return int(self.atlas.use["work"][0])

    def charge(self, work: int) -> None:
        self.atlas.use["work"] += work

    def arrangement(self, parts: Records, stocks: Ints) -> Arrangement:
        """Drops empty sheets, and prices the rest: new sheet used, less what the last offcut is worth."""
        parts = parts[: self.count].copy()
        sheet = parts["sheet"]
        left_off = sheet < 0
        in_use = np.bincount(sheet[~left_off], minlength=len(stocks)) > 0
        if not in_use.any():
            return Arrangement(parts, stocks[:0], 0.0, math.inf)
        sheet[~left_off] = (np.cumsum(in_use) - 1)[sheet[~left_off]]
        stocks = stocks[in_use].astype(np.int64)
        reach_mm = float(self.right_edges_mm(parts)[sheet == len(stocks) - 1].max())
        cost = self.material_mm2(stocks, reach_mm)
        if left_off.any():
            area_mm2 = self.board.shapes["area"][parts["first_shape"][left_off]].sum()
            cost += 1e6 * (self.board.stock["area"].max() + area_mm2)
        return Arrangement(parts, stocks, reach_mm, cost)

    def material_mm2(self, stocks: Ints, reach_mm: float) -> float:
        kinds = self.board.stock
        last = kinds[stocks[-1]]
        if self.job.strip:
            return float((reach_mm - last["x0"]) * (last["y1"] - last["y0"]))
        offcut_share = (last["x1"] - reach_mm) / (last["x1"] - last["x0"])
        return float(kinds["area"][stocks].sum() - OFFCUT_WORTH * offcut_share * last["area"])

    def right_edges_mm(self, parts: Records) -> Floats:
        return parts["x"] + self.board.shapes["fit_x1"][parts["shape"]]

    def homeless(self, arrangement: Arrangement) -> Ints:
        """The parts that are on no real sheet."""
        is_spare = np.append(arrangement.stocks >= len(self.job.stock), True)
        return np.flatnonzero(is_spare[arrangement.parts["sheet"]])

    def on_board(self) -> Arrangement:
        return self.arrangement(self.board.parts, self.board.sheets["stock"][: self.board.state["sheets"][0]])

    def layout(self, arrangement: Arrangement, engine: str) -> Layout:
        sheets: list[list[Placement]] = [[] for _ in arrangement.stocks]
        for x, y, shape, sheet, *_ in arrangement.parts.tolist():
            form = self.forms[self.board.shapes["form"][shape]]
            angle_deg = self.angles_deg[self.board.shapes["turn"][shape]]
            cos, sin = cos_sin(angle_deg)
            corner_x, corner_y = self.job.stock[arrangement.stocks[sheet]].outline.bounds[:2]
            at = Placement(
                item=form.item,
                x_mm=corner_x + x - (cos * form.centre[0] - sin * form.centre[1]),
                y_mm=corner_y + y - (sin * form.centre[0] + cos * form.centre[1]),
                rotation_deg=(angle_deg + form.lean_deg) % 360,
                mirrored=form.mirrored,
            )
            sheets[sheet].append(at)
        stocks = arrangement.stocks.tolist()
        made = (Sheet(stock=k, placements=tuple(on)) for k, on in zip(stocks, sheets, strict=True))
        return Layout(sheets=tuple(made), engine=engine)


def build_model(job: Job, seed: int, work: float = 2e8) -> Model:
    """Outlines keep as much detail as leaves most of `work` for the search, once their maps are made."""
    forms = _forms(job)
    angles_deg = sorted({0.0, *(angle for form in forms for angle in form.angles_deg)})
    differences = np.round(np.subtract.outer(angles_deg, angles_deg).T % 360, 9)
    relative_deg, relative = np.unique(differences, return_inverse=True)
    shape_count = sum(len(form.angles_deg) for form in forms)
    map_count = min(len(forms) ** 2 * len(relative_deg), shape_count**2) / 2
    most_vertices = int(np.clip(_DETAIL * (work / map_count) ** 0.3, *_VERTICES))
    outlines = [simplified(form.outline, most_vertices) for form in forms]
    rows = [
        _shape(number, form.outline, outlines[number], angle, angles_deg.index(angle))
        for number, form in enumerate(forms)
        for angle in form.angles_deg
    ]
    item_of_shape = np.array([form.item for form in forms for _ in form.angles_deg])
    item_of = np.repeat(np.arange(len(job.items)), [item.count for item in job.items])
    parts = [(0, 0, first, -1, first, count) for first, count in _shape_runs(item_of_shape, item_of)]

    stock, obstacles = _stock(job)
    stock_of_obstacle = []
    for number, on_stock in enumerate(obstacles):
        for obstacle in on_stock:
            parts.append((0, 0, len(rows), -1, len(rows), 0))
            rows.append(_shape(len(outlines), obstacle, obstacle, 0.0, 0))
            outlines.append(obstacle)
            stock_of_obstacle.append(number)

    shapes = np.array(rows, SHAPE)
    scale_mm = float(np.max(shapes["x1"] - shapes["x0"] + shapes["y1"] - shapes["y0"]))
    board = _board(job, shapes, np.array(parts, PART), stock, stock_of_obstacle, seed)
    board.state["touch"] = 1e-9 * scale_mm
    angles = np.array([cos_sin(angle) for angle in relative_deg])
    relative = relative.reshape(differences.shape).astype(np.int64)
    return Model(
        job=job,
        board=board,
        atlas=new_atlas(pack_forms(outlines), relative, angles, 1e-11 * scale_mm),
        forms=forms,
        angles_deg=angles_deg,
        item_of=item_of,
        map_count=map_count,
        blur=sum(simple.area for simple in outlines[: len(forms)]) / sum(f.outline.area for f in forms) - 1,
    )


def _shape_runs(item_of_shape: Ints, item_of: Ints) -> list[tuple[int, int]]:
    first = np.searchsorted(item_of_shape, item_of)
    return list(zip(first.tolist(), np.bincount(item_of_shape)[item_of].tolist(), strict=True))


def _forms(job: Job) -> list[Form]:
    outlines = [grown(item.outline, job.spacing_mm / 2) for item in job.items]
    if any(outline.interiors for outline in outlines):
        area_mm2 = min(outline.area for outline in outlines) if job.use_holes else math.inf
        radius_mm = min(map(inscribed_radius_mm, outlines))
        outlines = [without_holes_under(outline, area_mm2, radius_mm) for outline in outlines]
    free_step_deg = 15 if len(job.items) <= 12 else 45 if len(job.items) <= 60 else 90
    return [
        form
        for number, item in enumerate(job.items)
        for form in _item_forms(number, item, outlines[number], free_step_deg, job)
    ]


def _item_forms(number: int, item: Item, outline: Polygon, free_step_deg: int, job: Job) -> list[Form]:
    """Leaves out the angles, and the mirror image, that give an outline already listed."""
    forms = []
    seen: list[Polygon] = []
    for mirrored in (False, True) if item.mirror else (False,):
        lean_deg, angles_deg = 0.0, item.rotations_deg
        if angles_deg is None:
            lean_deg = _squaring_angle_deg(turned(outline, 0, mirrored))
            angles_deg = _free_angles_deg(turned(outline, lean_deg, mirrored), free_step_deg, job)
        base = turned(outline, lean_deg, mirrored)
        x, y = base.centroid.coords[0]
        base = moved(base, -x, -y)
        distinct = []
        for angle_deg in angles_deg:
            candidate = turned(base, angle_deg)
            if not any(_same(candidate, earlier) for earlier in seen):
                seen.append(candidate)
                distinct.append(float(angle_deg % 360))
        if distinct:
            forms.append(Form(number, base, mirrored, lean_deg, (x, y), tuple(distinct)))
    return forms


def _free_angles_deg(outline: Polygon, step_deg: int, job: Job) -> tuple[float, ...]:
    """Even steps; for a part that only fits a sheet on the slant, some of the angles that do."""
    boxes = [stock.outline.bounds for stock in job.stock]
    edge_mm = 2 * job.margin_mm - job.spacing_mm
    hull = outline.convex_hull

    def fits(angle_deg: float) -> bool:
        x0, y0, x1, y1 = turned(hull, angle_deg).bounds
        return any(x1 - x0 + edge_mm <= b[2] - b[0] and y1 - y0 + edge_mm <= b[3] - b[1] for b in boxes)

    steps = tuple(map(float, range(0, 360, step_deg)))
    if any(map(fits, steps)):
        return steps
    slants = [half / 2 for half in range(720) if fits(half / 2)]
    return tuple(slants[:: 1 + len(slants) // 8]) or steps


def _squaring_angle_deg(outline: Polygon) -> float:
    (x0, y0), (x1, y1) = shapely.oriented_envelope(outline).exterior.coords[:2]
    return round(-math.degrees(math.atan2(y1 - y0, x1 - x0)), 9) % 90


def _same(a: Polygon, b: Polygon) -> bool:
    tolerance_mm = 1e-7 * math.sqrt(a.area)
    if max(abs(p - q) for p, q in zip(a.bounds, b.bounds, strict=True)) > tolerance_mm:
        return False
    return bool(a.symmetric_difference(b).area < 1e-7 * a.area)


def _shape(form: int, true: Polygon, simple: Polygon, angle_deg: float, turn: int) -> tuple[float, ...]:
    size_mm = math.sqrt(simple.convex_hull.area)
    boxes = (*turned(simple, angle_deg).bounds, *turned(true, angle_deg).bounds)
    return (form, turn, *cos_sin(angle_deg), size_mm, true.area, *boxes)


def _stock(job: Job) -> tuple[Records, list[list[Polygon]]]:
    """Limited stock gets a dear spare sheet: what overflows onto it may yet be squeezed into the rest."""
    rows, obstacles = [], []
    for number, kind in enumerate(job.stock):
        box, on_stock = _usable(kind, job)
        count = MOST_SHEETS if kind.count is None else min(kind.count, MOST_SHEETS)
        rows.append((number, count, REMNANT if kind.remnant else NEW, kind.outline.area, *box))
        obstacles.append(on_stock)
    if not job.strip and any(kind.count is not None for kind in job.stock):
        far_corner = np.max([row[-2:] for row in rows], axis=0)
        price_mm2 = 1e3 * sum(kind.outline.area for kind in job.stock)
        rows.append((len(rows), MOST_SHEETS, SPARE, price_mm2, *rows[0][4:6], *far_corner))
    return np.array(rows, SHEET), obstacles


def _usable(stock: Stock, job: Job) -> tuple[tuple[float, ...], list[Polygon]]:
    """The box that grown parts must keep within and the obstacles in it, from the sheet's lower left."""
    x0, y0, x1, y1 = stock.outline.bounds
    inset_mm = job.margin_mm - job.spacing_mm / 2
    box = (inset_mm, inset_mm, x1 - x0 - inset_mm, y1 - y0 - inset_mm)
    # Obstacles are never shrunk to make up for the parts' growth: that would round off their corners.
    blocked = [grown(clamp, max(job.clamp_gap_mm - job.spacing_mm / 2, 0.0)) for clamp in job.clamps]
    if stock.outline.area < (1 - 1e-12) * (x1 - x0) * (y1 - y0):
        frame = shapely.box(x0 + box[0], y0 + box[1], x0 + box[2], y0 + box[3])
        blocked.append(frame.difference(grown(stock.outline, -max(inset_mm, 0.0))))
    pieces = polygons_of(moved(shapely.union_all(blocked), -x0, -y0)) if blocked else []
    pieces = [piece for piece in pieces if piece.area > 1e-7 * piece.length]
    return box, [simplified(piece, _OBSTACLE_VERTICES) for piece in pieces]


def _board(
    job: Job, shapes: Records, parts: Records, stock: Records, obstacles: list[int], seed: int
) -> Board:
    movable = job.part_count
    words = (len(parts) + 63) // 64
    length_mm, height_mm = stock["x1"].max(), stock["y1"].max()
    if job.strip:
        length_mm = min(length_mm, 2.5 * shapes["area"][parts["shape"][:movable]].sum() / height_mm)
    bin_count = int(np.clip(12 * max(length_mm, height_mm) / shapes["size"][parts["shape"]].mean(), 64, 2048))
    bins = np.zeros((4, bin_count, words), np.int64)
    bins[:2] = bins[2:, 0] = -1  # Every part is entered under bin 0.
    masks = np.zeros((len(stock), words), np.uint64)
    for part, kind in enumerate(obstacles, start=movable):
        masks[kind, part // 64] |= np.uint64(1 << part % 64)
    state = np.zeros(1, STATE)
    state["movable"] = movable
    state["per_x"], state["per_y"] = bin_count / max(length_mm, 1e-3), bin_count / max(height_mm, 1e-3)
    most_sheets = min(MOST_SHEETS, movable, int(stock["count"].sum()))
    board = Board(
        shapes,
        parts,
        np.zeros(most_sheets, SHEET),
        stock,
        masks.view(np.int64),
        np.zeros((most_sheets, words), np.int64),
        bins,
        np.zeros((len(parts), 4), np.int64),
        np.zeros((len(parts), len(parts)), np.float32),
        np.zeros((MOST_HITS, 5)),
        state,
        np.array(np.random.SeedSequence(seed).generate_state(1, np.uint64), np.uint64),
    )
    load(board, parts.copy(), np.zeros(0, np.int64))
    return board
