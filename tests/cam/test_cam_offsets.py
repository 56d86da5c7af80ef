"""The arc kernels, against shapely on fine polygons."""

import numpy as np
import pytest
import shapely
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gcodeopt.cam import arcs
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.offset import offset_rings

seeds = st.integers(0, 2**32)


def star(seed):
    rng = np.random.default_rng(seed)
    corners = rng.integers(3, 14)
    angles, radii = (
        (np.arange(corners) + rng.random(corners) * 0.8) * 2 * np.pi / corners,
        rng.uniform(4, 30, corners),
    )
    bulges = rng.uniform(-0.5, 0.5, corners) * rng.integers(0, 2, corners)
    contour = Contour.through(
        np.column_stack([radii * np.cos(angles), radii * np.sin(angles), bulges]), close=True
    )
    assume(contour.polygon().is_valid)
    return contour


@settings(max_examples=120)
@given(seeds, st.sampled_from([0.05, 0.75, 3.0, 8.0]), st.booleans())
def test_an_offset_keeps_its_distance_and_misses_nothing(seed, distance, is_outline):
    contour = star(seed).running(clockwise=is_outline)
    polygon, (rings,) = contour.polygon(0.0005), offset_rings([contour], distance)
    for ring in rings:
        points = shapely.points(shapely.segmentize(shapely.linestrings(ring.points(0.0005)), 0.5).coords)
        assert np.abs(shapely.distance(polygon.exterior, points) - distance).max() < 0.01
    expected = polygon.buffer(distance if is_outline else -distance, quad_segs=64)
    assert abs(sum(ring.area_mm2 for ring in rings)) == pytest.approx(
        expected.area, abs=0.02 * expected.length + 0.01
    )


@given(seeds)
def test_area_length_and_nearest_point(seed):
    contour = star(seed)
    ring = contour.polygon(0.0002).exterior
    assert abs(contour.area_mm2) == pytest.approx(shapely.Polygon(ring).area, abs=0.05)
    assert contour.length_mm == pytest.approx(ring.length, abs=0.01)
    foot = contour.stretch(arcs.nearest_station(contour.vertices, 9.0, 4.0), 0.0).start
    assert np.hypot(foot[0] - 9, foot[1] - 4) == pytest.approx(ring.distance(shapely.Point(9, 4)), abs=0.001)


@given(seeds, st.floats(0, 1), st.floats(0.01, 3))
def test_a_stretch_has_the_length_and_ends_asked_for(seed, start, laps):
    contour = star(seed)
    piece, ring = (
        contour.stretch(start * contour.length_mm, laps * contour.length_mm),
        contour.polygon(0.0002).exterior,
    )
    assert piece.length_mm == pytest.approx(laps * contour.length_mm)
    assert piece.end == pytest.approx(
        ring.interpolate((start + laps) % 1, normalized=True).coords[0], abs=0.01
    )


@given(seeds)
def test_fitting_finds_the_arcs_again(seed):
    contour = star(seed)
    fitted = Contour.fitted(contour.points(0.001), 0.004)
    assert len(fitted.vertices) <= len(contour.vertices) + 2
    assert fitted.polygon(0.0005).exterior.hausdorff_distance(contour.polygon(0.0005).exterior) < 0.006
