"""Router and mill programs, as rs274 reads them."""

import math

import numpy as np
import oracle
import pytest
import shapely
from cam_geometry import (
    TOLERANCE_MM,
    assert_no_gouge,
    disc,
    drawn_area,
    dxf_of,
    line_of,
    missed_edge_mm,
    points_of,
    swept,
)

import gcodeopt

pytestmark = pytest.mark.usefixtures("needs_rs274")
POCKETS = {
    "islands": shapely.box(0, 0, 80, 50) - disc(20, 25, 8) - shapely.box(45, 4, 55, 30),
    "two basins": disc(15, 15, 14) | disc(60, 15, 10) | shapely.box(15, 13, 60, 17),
    "wedge": shapely.Polygon([(0, 0), (90, 10), (20, 45), (25, 20)]),
    "round": disc(20, 20, 11.2),
}


def below_top(steps):
    return [step for step in steps if min(step.start[2], step.end[2]) < -1e-6]


def at_level(steps, z):
    return [
        step for step in steps if step.kind != "rapid" and step.start[2] == step.end[2] == pytest.approx(z)
    ]


def assert_safe_rapids(steps):
    for step in steps:
        if step.kind == "rapid" and step.start[:2] != step.end[:2]:
            assert min(step.start[2], step.end[2]) >= 5


@pytest.mark.parametrize("step_over", [0.45, 0.9])
@pytest.mark.parametrize("name", POCKETS)
def test_a_pocket_is_cleared_with_no_gouge(name, step_over):
    floor = POCKETS[name]
    options = {"tool_diameter": 6, "depth": 4, "step_down": 2.5, "step_over": step_over}
    result = gcodeopt.cam(dxf_of(floor, "POCKET"), "linuxcnc-mill", **options)
    steps = oracle.steps(result.text)
    assert floor.buffer(TOLERANCE_MM).covers(swept(below_top(steps), 6))
    reachable = floor.buffer(-3.005, quad_segs=64).buffer(3, quad_segs=64)
    for z in (-2, -4):
        assert (reachable - swept(at_level(steps, z), 6).buffer(TOLERANCE_MM)).area < 1e-4
    assert min(step.end[2] for step in steps) == -4
    assert_safe_rapids(steps)
    assert any("reach" in warning for warning in result.report["warnings"]) == (name != "round")


def test_a_pocket_is_entered_on_a_ramp():
    text = gcodeopt.cam(
        dxf_of(POCKETS["round"], "POCKET"), "linuxcnc-mill", tool_diameter=6, depth=2, ramp=3
    ).text
    sinking = [step for step in below_top(oracle.steps(text)) if step.end[2] < step.start[2]]
    run_mm = sum(line_of([step]).length for step in sinking)
    assert math.degrees(math.atan2(2, run_mm)) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("conventional", [False, True])
def test_a_profile_leaves_the_part_and_its_tabs(samples, conventional):
    material = drawn_area(samples / "bracket.dxf", ["CUT"])
    options = {
        "tool_diameter": 4,
        "depth": 6,
        "tabs": 3,
        "tab_width": 5,
        "tab_height": 2.5,
        "engrave_depth": 0.2,
    }
    options |= {"conventional": conventional, "layers": {"ENGRAVE": "ignore"}}
    steps = oracle.steps(gcodeopt.cam(samples / "bracket.dxf", "grbl-router", **options).text)
    assert_no_gouge([line_of([step]) for step in below_top(steps)], material, 4)
    assert_safe_rapids(steps)
    floor = [line_of([step]) for step in at_level(steps, -6)]
    assert missed_edge_mm(floor, shapely.MultiLineString(list(material.interiors)), 4) == 0
    outline = material.buffer(2, quad_segs=64).exterior
    for cuts in (
        at_level(steps, -6),
        [s for s in steps if max(s.start[2], s.end[2]) < -3.499 and s.end[2] != -3.5],
    ):
        assert (outline - swept(cuts, 4)).length == pytest.approx(3 * 5, abs=0.3)
    last_lap = [step for step in at_level(steps, -6) if line_of([step]).distance(outline) < 0.01]
    assert shapely.LinearRing(line_of(last_lap).coords).is_ccw == conventional
    assert line_of(below_top(steps)[-1:]).distance(outline) < 0.01


@pytest.mark.parametrize(
    ("drawing", "options", "wanted"),
    [
        ("lid.dxf", {"tool_diameter": 3}, "--depth"),
        ("lid.dxf", {"depth": 3}, "--tool-diameter"),
        ("bracket.dxf", {"tool_diameter": 3, "depth": 3}, "--engrave-depth"),
        ("plate.dxf", {"tool_diameter": 3, "depth": 3, "engrave_depth": 1}, "--pocket-depth"),
        ("board.drl", {}, "--depth"),
    ],
)
def test_no_depth_or_diameter_is_guessed(samples, drawing, options, wanted):
    with pytest.raises(gcodeopt.InputError, match=f"give {wanted} MM"):
        gcodeopt.cam(samples / drawing, "grbl-router", **options)


def plunges(text):
    """Each feed straight down, as its tool, place and depth."""
    return [
        (dict(step.state)["tool"], *np.round(step.end, 2).tolist())
        for step in oracle.steps(text)
        if step.kind == "feed" and step.start[:2] == step.end[:2] and step.end[2] < min(step.start[2], -1)
    ]


def test_cycles_and_longhand_spot_drill_peck_and_tap_alike(samples):
    arguments = {
        "drawing": samples / "plate.dxf",
        "machine": "linuxcnc-mill",
        "job": samples / "plate-job.toml",
    }
    canned, longhand = gcodeopt.cam(**arguments), gcodeopt.cam(**arguments, longhand=True)
    assert all(code in canned.text and code not in longhand.text for code in ("G81", "G83", "G84"))
    assert plunges(canned.text) == plunges(longhand.text)
    assert [z for _, x, y, z in plunges(canned.text) if (x, y) == (153.56, 75.56)] == [
        -1.5,
        -3,
        -7,
        -11,
        -13,
        -12,
    ]
    assert [tool["number"] for tool in canned.report["tools"]] == [1, 2, 3, 4, 5, 6]
    assert_safe_rapids(oracle.steps(canned.text))


def test_a_tap_deeper_than_its_hole_is_refused(samples):
    with pytest.raises(gcodeopt.InputError, match="T5 would break"):
        gcodeopt.cam(samples / "plate.dxf", "linuxcnc-mill", job=samples / "plate-job.toml", drill_depth=8)


def test_a_hole_of_the_cutters_size_is_plunged_and_a_smaller_one_reported():
    plate = shapely.box(0, 0, 60, 30) - disc(15, 15, 3) - disc(45, 15, 2)
    result = gcodeopt.cam(dxf_of(plate), "linuxcnc-mill", tool_diameter=6, depth=3)
    assert [row[1:] for row in plunges(result.text)] == [(15, 15, -3)]
    assert any("(45.000, 15.000) is narrower" in warning for warning in result.report["warnings"])


def test_a_board_has_its_holes_and_slots(samples):
    result = gcodeopt.cam(samples / "board.drl", "pcb-mill", depth=1.8)
    slots = [points_of(step)[:, :2] for step in at_level(oracle.steps(result.text), -1.8)]
    assert sorted(sorted(slot.tolist()) for slot in slots) == [[[x, 18.5], [x, 21.5]] for x in (4, 10)]
    assert result.report["holes"] == 36


@pytest.mark.parametrize("machine", ["grbl-router", "marlin-cnc", "mach3-router", "fanuc-vmc", "haas-vf2"])
def test_every_dialect_passes_its_own_check(samples, machine):
    text = gcodeopt.cam(samples / "board.drl", machine, depth=1.8).text
    assert gcodeopt.check(text, machine).report["ok"]
    assert ("G81" in text) == (machine not in ("grbl-router", "marlin-cnc"))
