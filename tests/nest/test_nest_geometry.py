"""The kernels against shapely, on shapes with dents, holes and exact fits."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from nest_shapes import FRAME, NOTCHED, blob, item, on_strip, polyomino

from gcodeopt.nest.board import load, overlap_at
from gcodeopt.nest.decode import ANY_TURN, decode, new_decoding
from gcodeopt.nest.job import moved, turned
from gcodeopt.nest.model import build_model
from gcodeopt.nest.outlines import convex_pieces, grown, simplified

ONE_SHEET = np.zeros(1, np.int64)


def outline_of(model, shape, x=0.0, y=0.0):
    row = model.board.shapes[shape]
    return moved(turned(model.forms[row["form"]].outline, model.angles_deg[row["turn"]]), x, y)


def compare_with_shapely(model, rng, offset):
    """Part 1 is probed round part 0. Returns how many poses overlapped, and how many did not."""
    board, parts, outcomes = model.board, model.board.parts[:2].copy(), []
    for _ in range(300):
        fixed, moving = parts["first_shape"] + rng.integers(parts["shape_count"])
        parts["shape"], parts["sheet"], parts["x"], parts["y"] = (fixed, moving), (0, -1), 50, 50
        load(board, parts, ONE_SHEET)
        still = outline_of(model, fixed, 50, 50)
        x, y = np.subtract(still.bounds[:2], outline_of(model, moving).bounds[:2]) + offset()
        overlaps = overlap_at(board, model.atlas, 1, moving, 0, x, y, np.inf) > 0
        assert overlaps == (still.intersection(outline_of(model, moving, x, y)).area > 1e-11)
        if overlaps:
            _, depth, out_x, out_y, _ = board.hits[0]
            freed = outline_of(model, moving, x + depth * out_x, y + depth * out_y)
            assert still.intersection(freed).area < 1e-6
            assert still.distance(freed) < 0.05  # The search's outlines are a little larger.
        outcomes.append(overlaps)
    return sum(outcomes), len(outcomes) - sum(outcomes)


@pytest.mark.parametrize("seed", range(6))
def test_overlap_and_way_out_agree_with_shapely(seed):
    rng = np.random.default_rng(seed)
    holed = blob(rng, 14, 12).difference(blob(rng, 7, 4.4))
    items = item(holed, rotations=(0, 37, 90)), item(blob(rng, 9, 2.5), rotations=(0, 15, 180))
    model = build_model(on_strip(items[:: 1 if seed % 2 else -1], 100), 0)
    low, high = (-4, 22) if seed % 2 else (-22, 4)
    assert min(compare_with_shapely(model, rng, lambda: rng.uniform(low, high, 2))) > 20


@pytest.mark.parametrize("seed", range(8))
def test_shapes_on_a_grid_touch_without_overlapping(seed):
    rng = np.random.default_rng(seed)
    model = build_model(on_strip([item(polyomino(rng, 22)), item(polyomino(rng, 1 + seed))], 100), 0)
    assert min(compare_with_shapely(model, rng, lambda: rng.integers(-4, 12, 2) / 2)) > 10


def test_a_full_store_of_maps_starts_again():
    rng = np.random.default_rng(0)
    model = build_model(on_strip([item(blob(rng, 9, 6)), item(blob(rng, 9, 5))], 100), 0)
    small = model.atlas._replace(maps=model.atlas.maps[:4].copy())
    model = type(model)(**{name: getattr(model, name) for name in model.__slots__} | {"atlas": small})
    assert min(compare_with_shapely(model, rng, lambda: rng.uniform(-9, 9, 2))) > 20


def decoded(items, height):
    model = build_model(on_strip(items, height), 0)
    order, turns = np.arange(model.count), np.full(model.count, ANY_TURN)
    decode(
        model.board, model.atlas, new_decoding(model.board, np.inf), order, turns, ONE_SHEET, 0, model.count
    )
    return [outline_of(model, at["shape"], at["x"], at["y"]) for at in model.board.parts]


@pytest.mark.parametrize("seed", range(5))
def test_each_part_goes_to_the_leftmost_then_lowest_free_place(seed):
    rng = np.random.default_rng(seed)
    items = [item(polyomino(rng, rng.integers(1, 9)), count=2, rotations=(0,)) for _ in range(6)]
    covered = shapely.Polygon()
    for outline in decoded(items, 8):
        x0, y0, _, y1 = outline.bounds
        places = ((x, y) for x in range(60) for y in range(9 - round(y1 - y0)))
        first = next(
            p for p in places if moved(outline, p[0] - x0, p[1] - y0).intersection(covered).area < 1e-6
        )
        assert (x0, y0) == pytest.approx(first, abs=1e-6)
        covered = covered.union(moved(outline, first[0] - x0, first[1] - y0))


@pytest.mark.parametrize(("host", "guest"), [(FRAME, (2, 2, 8, 8)), (NOTCHED, (3, 4, 7, 10))])
def test_a_part_drops_into_a_hole_or_slot_of_its_own_size(host, guest):
    assert decoded([item(host, rotations=(0,)), item(shapely.box(*guest))], 10)[1].bounds == pytest.approx(
        guest
    )


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(8, 60), st.sampled_from([0.0, 0.05, 1.0, 6.0]))
def test_the_search_outline_covers_the_part_and_its_spacing(seed, most_vertices, distance):
    rng = np.random.default_rng(seed)
    outline = blob(rng, 150, 40).difference(blob(rng, 30, 15))
    simple = simplified(grown(outline, distance), most_vertices)
    assert simple.is_valid
    assert shapely.get_num_coordinates(simple) <= 2 * most_vertices + 8
    assert outline.difference(simple).area < 1e-8
    assert simple.boundary.distance(outline) >= distance - 1e-6


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_convex_pieces_tile_the_outline(seed):
    rng = np.random.default_rng(seed)
    outline = blob(rng, 25, 40).difference(blob(rng, 8, 12))
    pieces = [shapely.Polygon(ring) for ring in convex_pieces(outline)]
    assert all(piece.exterior.is_ccw and piece.convex_hull.area < piece.area + 1e-9 for piece in pieces)
    assert sum(piece.area for piece in pieces) == pytest.approx(outline.area)
    assert shapely.union_all(pieces).symmetric_difference(outline).area < 1e-8
