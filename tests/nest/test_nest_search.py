"""The search and its check, on bare polygons."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from nest_shapes import ELL, FRAME, blob, item, on_sheets, on_strip, sheet

from gcodeopt.errors import InputError
from gcodeopt.nest import solve as solving
from gcodeopt.nest.check import faults
from gcodeopt.nest.job import Layout, Placement, Sheet, Stock, outlines_on, used_length_mm
from gcodeopt.nest.solve import Effort, solve
from gcodeopt.nest.sparrow import sparrow_layout

SQUARE = shapely.box(0, 0, 10, 10)


def best(job, scale=0.05, **effort):
    return solve(job, Effort(scale=scale, **effort))[0].layout


def length(job, **effort):
    return used_length_mm(best(job, **effort).sheets[-1], job)


def stock_used(job, **effort):
    return [job.stock[one.stock].name for one in best(job, **effort).sheets]


def test_the_six_published_rectangles_reach_60():
    sizes = [(15, 25), (20, 10), (10, 30), (15, 35), (25, 20), (20, 10)]
    assert (
        length(on_strip([item(shapely.box(0, 0, h, w), rotations=(0,)) for w, h in sizes], 40)) <= 60 + 1e-6
    )


@pytest.mark.parametrize("name", ["c1_1", "c2_2", "c4_1"])
def test_rectangles_reach_their_optimum(shared, name):
    case = json.loads((shared / f"benchmarks/rectangles/{name}.json").read_text())
    job = on_strip([item(shapely.box(0, 0, *size)) for size in case["rectangles"]], case["strip_width"])
    assert length(job, scale=0.5) == pytest.approx(case["optimal_height"])


def test_overlap_removal_passes_the_bottom_left_ga(shared):
    case = json.loads((shared / "benchmarks/nesting/swim.json").read_text())
    items = [item(shapely.Polygon(i["shape"]["data"]), i["demand"], (0, 180)) for i in case["items"]]
    job = on_strip(items, case["strip_height"])
    found = solve(job, Effort(scale=0.15), count=9, within=1.0)
    material = {one.layout.engine: one.material_mm2 for one in reversed(found)}
    assert job.part_area_mm2 / material["overlap removal"] > 0.72
    assert material["overlap removal"] < 0.98 * material["bottom-left GA"]


def test_parts_interlock_with_no_waste():
    assert length(on_strip([item(ELL, 6)], 20), scale=0.5) == pytest.approx(120)


def test_parts_go_into_holes_unless_told_not_to():
    items = [item(FRAME, 3), item(shapely.box(0, 0, 5, 5), 3)]
    assert length(on_strip(items, 10, spacing_mm=0.5)) == pytest.approx(31)
    assert length(on_strip(items, 10, spacing_mm=0.5, use_holes=False)) > 45


def test_mirroring_is_used_only_on_request():
    wedge = shapely.Polygon([(0, 0), (20, 0), (0, 10)])
    other_hand = item(shapely.Polygon([(0, 0), (20, 0), (20, 10)]), rotations=(180,))
    assert length(on_strip([item(wedge, rotations=(0,)), other_hand], 10)) == pytest.approx(40)
    mirrored = replace(other_hand, mirror=True)
    assert length(on_strip([item(wedge, rotations=(0,)), mirrored], 10)) == pytest.approx(20)


def test_any_angle_finds_the_slant_that_fits():
    job = on_sheets([item(shapely.box(0, 0, 105, 2), rotations=None)], sheet(100, 40))
    assert best(job).sheets[0].placements[0].rotation_deg % 15 != 0


def test_the_cheapest_sheets_in_stock_are_chosen():
    assert stock_used(on_sheets([item(SQUARE, 4)], sheet(50, 50), sheet(20, 20))) == ["20x20"]
    job = on_sheets([item(SQUARE, 13)], sheet(30, 30, count=1), sheet(20, 20), sheet(100, 100))
    assert sorted(stock_used(job)) == ["20x20", "30x30"]


def test_a_remnant_is_filled_first():
    remnant = Stock(name="remnant", outline=ELL, count=1, remnant=True)
    layout = best(on_sheets([item(SQUARE, 5)], sheet(100, 100), remnant))
    assert [(one.stock, len(one.placements)) for one in layout.sheets] == [(1, 4), (0, 1)]


def test_a_part_too_large_for_every_sheet_is_named():
    items = [item(SQUARE), item(shapely.box(0, 0, 10, 30), rotations=(0,), name="rail")]
    with pytest.raises(InputError, match=r"no sheet has room for rail \(10.0 x 30.0 mm\)"):
        best(on_sheets(items, sheet(100, 20, count=5)))


def test_parts_left_over_when_stock_runs_out_are_named():
    with pytest.raises(InputError, match="leaves over 3 of tile"):
        best(on_sheets([item(SQUARE, 11, name="tile")], sheet(20, 20, count=2)))


@pytest.mark.parametrize("seed", range(12))
def test_random_jobs_keep_every_rule(seed):
    rng = np.random.default_rng(seed)
    turns = [None, (0,), (0, 90, 180, 270), (10, 200)]
    items = [
        item(blob(rng, rng.integers(4, 40), rng.uniform(4, 18)), 4, turns[k], mirror=k == 1) for k in range(4)
    ]
    items.append(item(blob(rng, 30, 34).difference(blob(rng, 9, 15))))
    remnant = Stock(name="old", outline=shapely.box(0, 0, 90, 70) - blob(rng, 9, 40), count=1, remnant=True)
    spacing, margin = rng.choice([0, 0.3, 4], 2)
    clamp = shapely.box(40, -5, 55, 6)
    job = on_sheets(items, remnant, sheet(110, 95), spacing_mm=spacing, margin_mm=margin, clamps=(clamp,))
    found = solve(job, Effort(scale=0.04, seed=seed), count=9, within=100)
    assert {one.layout.engine for one in found} >= {"bottom-left GA"}
    for one in found[0].layout.sheets:
        outlines, stock = outlines_on(one, job), job.stock[one.stock].outline
        assert shapely.union_all(outlines).area == pytest.approx(sum(o.area for o in outlines))
        for k, outline in enumerate(outlines):
            assert outline.difference(stock).area + outline.intersection(clamp).area < 1e-5
            assert outline.distance(stock.boundary) >= margin - 1e-5
            assert all(outline.distance(other) >= spacing - 1e-5 for other in outlines[:k])


def test_the_same_seed_gives_the_same_layout():
    job = on_strip([item(blob(np.random.default_rng(1), 9, 10), 12)], 50)
    assert best(job) == best(job) != best(job, seed=1)


def test_stopping_at_once_still_gives_a_whole_layout():
    job = on_strip([item(ELL, 200)], 95)
    assert len(best(job, scale=1000, should_stop=lambda: True).sheets[0].placements) == 200


def test_progress_rises_to_the_end():
    seen = []
    best(on_strip([item(ELL, 9)], 47), progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] > 0.99


def test_spyrrow_gives_a_sound_layout_that_repeats():
    rng = np.random.default_rng(2)
    job = on_strip([item(blob(rng, 12, 10)) for _ in range(8)], 50, spacing_mm=1, margin_mm=2)
    first, second = (sparrow_layout(job, 0, lambda: False, seconds=None, evaluations=20_000) for _ in "ab")
    assert faults(job, first) == []
    assert first == second


def test_spyrrow_takes_a_strip_of_hundreds_of_different_parts():
    rng = np.random.default_rng(3)
    job = on_strip([item(blob(rng, 5, 10)) for _ in range(290)], 200)
    assert best(job, scale=0.01).engine == "spyrrow"


def test_a_layout_that_fails_the_check_is_never_returned(monkeypatch):
    monkeypatch.setattr(solving, "faults", lambda job, layout: ["two parts overlap"])
    with pytest.raises(InputError, match="no layout passed the check"):
        best(on_strip([item(SQUARE, 2)], 10))


def squares_at(*poses, sheets=1):
    on = tuple(Placement(item=0, x_mm=x, y_mm=y, **dict(extra)) for x, y, *extra in poses)
    return Layout(sheets=(Sheet(stock=0, placements=on),) * sheets, engine="test")


@pytest.mark.parametrize(
    ("layout", "rules", "fault"),
    [
        (squares_at((0, 0), (10, 0)), {}, None),
        (squares_at((1, 1), (13, 1)), {"spacing_mm": 2, "margin_mm": 1}, None),
        (squares_at((0, 0), (9.999, 0)), {}, "overlap"),
        (squares_at((0, 0), (0, 0)), {}, "overlap"),
        (squares_at((0, 0), (11.999, 0)), {"spacing_mm": 2}, "too close"),
        (squares_at((0, 0), (40.001, 0)), {}, "off the sheet"),
        (squares_at((0, 0), (400, 0)), {}, "off the sheet"),
        (squares_at((1, 1), (20, 0.999)), {"margin_mm": 1}, "margin"),
        (squares_at((0, 0), (20, 0)), {"clamps": (shapely.box(24, 4, 25, 5),)}, "clamp"),
        (squares_at((0, 0)), {}, "1 placed, 2 wanted"),
        (squares_at((0, 0), sheets=2), {}, "2 used, 1 in stock"),
        (squares_at((0, 0), (30, 0, ("rotation_deg", 90))), {}, "does not allow"),
        (squares_at((0, 0), (30, 0, ("mirrored", True))), {}, "does not allow"),
    ],
)
def test_the_check_finds_each_kind_of_fault(layout, rules, fault):
    found = faults(on_sheets([item(SQUARE, 2, rotations=(0,))], sheet(50, 20, count=1), **rules), layout)
    assert len(found) == (fault is not None)
    assert all(fault in one for one in found)
