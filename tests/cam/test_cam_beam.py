"""Laser and plasma programs, as rs274 reads them."""

import json

import msgspec
import oracle
import pytest
import shapely
from cam_geometry import (
    assert_no_gouge,
    burns,
    disc,
    drawn_area,
    dxf_of,
    line_of,
    missed_edge_mm,
    reachable_edges,
    swept,
)
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cli.main import cli
from gcodeopt.machine import load_machine

pytestmark = pytest.mark.usefixtures("needs_rs274")


def grid(columns, rows, gap):
    corners = [(10 + (30 + gap) * i, 10 + (20 + gap) * j) for i in range(columns) for j in range(rows)]
    return shapely.MultiPolygon(
        [shapely.box(x, y, x + 30, y + 20) - disc(x + 9, y + 9, 3) for x, y in corners]
    )


def cut(shape, machine="grbl-laser", **options):
    result = gcodeopt.cam(dxf_of(shape), machine, **options)
    return result, [line_of(burn) for burn in burns(result.text)]


@pytest.mark.parametrize(
    ("machine", "kerf"), [("grbl-laser", 0), ("grbl-laser", 0.15), ("linuxcnc-plasma", 1.5)]
)
@pytest.mark.parametrize("name", ["bracket", "lid"])
def test_parts_come_out_true_and_pierces_lie_in_scrap(samples, name, machine, kerf):
    material = drawn_area(samples / f"{name}.dxf", ["CUT", "0"])
    text = gcodeopt.cam(samples / f"{name}.dxf", machine, kerf=kerf, layers={"ENGRAVE": "ignore"}).text
    lines = [line_of(burn) for burn in burns(text)]
    assert_no_gouge(lines, material, kerf)
    assert missed_edge_mm(lines, reachable_edges(material, kerf), kerf) == 0
    assert min(material.distance(shapely.Point(line.coords[0])) for line in lines) > kerf / 2 + 0.5
    assert [shapely.LinearRing(line.coords).is_ccw for line in lines] == [True] * (len(lines) - 1) + [False]


def test_arcs_stay_arcs_about_their_own_centres(samples):
    steps = oracle.steps(gcodeopt.cam(samples / "bracket.dxf", "grbl-laser", kerf=0.2, lead_in=0).text)
    round_hole = [step for step in steps if step.arc and step.arc[1:3] == pytest.approx((15, 45), abs=0.002)]
    assert len(round_hole) == 2
    assert line_of(round_hole).length == pytest.approx(2 * 3.14159 * 3.9, abs=0.01)


def test_engraving_comes_first_at_its_own_power(samples):
    text = gcodeopt.cam(samples / "bracket.dxf", "grbl-laser", power=900, engrave_power=150).text
    assert [dict(burn[-1].state)["speed"] for burn in burns(text)] == [150] * 3 + [900] * 5


def test_a_plasma_torch_does_not_engrave_unasked(samples):
    report = gcodeopt.cam(samples / "bracket.dxf", "linuxcnc-plasma").report
    assert report["pierces"] == 5
    assert any("--engrave-power" in warning for warning in report["warnings"])


def test_a_part_in_a_hole_is_cut_before_the_hole():
    rings = shapely.union_all([disc(50, 50, radius) - disc(50, 50, radius - 6) for radius in (48, 32, 16)])
    _, lines = cut(rings, kerf=0.2)
    radii = [round(shapely.Point(50, 50).distance(shapely.Point(line.coords[-1]))) for line in lines]
    assert radii == [10, 16, 26, 32, 42, 48]


@pytest.mark.parametrize(("kerf", "gap"), [(0, 0.3), (1.5, 1.6), (1.5, 4)])
def test_leads_keep_off_close_neighbours(kerf, gap):
    result, lines = cut(grid(3, 3, gap), "linuxcnc-plasma", kerf=kerf)
    assert_no_gouge(lines, grid(3, 3, gap), kerf)
    assert missed_edge_mm(lines, grid(3, 3, gap).boundary, kerf) == 0
    assert any("no lead-in fits" in warning for warning in result.report["warnings"]) == (gap < 2)


def test_parts_closer_than_the_kerf_are_refused():
    with pytest.raises(gcodeopt.InputError, match=r"1\.000 mm apart"):
        cut(grid(2, 1, 1), kerf=1.5)


def test_only_the_users_own_bed_rules_a_part_out():
    result, _ = cut(shapely.box(0, 0, 1000, 10))
    assert any("beyond the machine's travel" in warning for warning in result.report["warnings"])
    with pytest.raises(gcodeopt.InputError, match="beyond the machine's travel"):
        cut(shapely.box(0, 0, 1000, 10), msgspec.structs.replace(load_machine("grbl-laser"), example=False))


def test_a_hole_narrower_than_the_kerf_is_reported_and_left():
    result, lines = cut(shapely.box(0, 0, 20, 20) - disc(10, 10, 0.5), kerf=1.5)
    assert len(lines) == 1
    assert any("hole at (10.000, 10.000) is narrower" in warning for warning in result.report["warnings"])


def test_micro_joints_hold_the_part():
    part = shapely.box(10, 10, 90, 50)
    result, lines = cut(part, kerf=0.3, tabs=3, tab_width=1)
    assert_no_gouge(lines, part, 0.3)
    left = shapely.box(0, 0, 100, 60) - swept([step for burn in burns(result.text) for step in burn], 0.3)
    assert (left.geom_type, len(left.interiors)) == ("Polygon", 3)
    assert (part.buffer(0.15).exterior & left).length == pytest.approx(3, abs=0.05)


def test_passes_delay_and_heights():
    options = {
        "passes": 3,
        "pierce_delay": 0.7,
        "pierce_height": 3.8,
        "cut_height": 1.5,
        "lead_in": 0,
        "lead_out": 0,
    }
    result, (line,) = cut(shapely.box(0, 0, 10, 10), "linuxcnc-plasma", **options)
    steps = oracle.steps(result.text)
    assert line.length == pytest.approx(120)
    assert [(step.seconds, step.end[2]) for step in steps if step.kind == "dwell"] == [(0.7, 3.8)]
    assert {step.end[2] for step in steps if step.kind == "feed"} == {1.5}


@pytest.mark.parametrize("kerf", [0.2, 1.5])
def test_a_shared_edge_is_cut_once_and_no_part_is_loose_early(kerf):
    parts = grid(3, 3, kerf)
    _, apart = cut(parts, kerf=kerf, lead_in=0)
    _, lines = cut(parts, kerf=kerf, lead_in=0, common_line=True)
    assert sum(shapely.length(apart)) - sum(shapely.length(lines)) >= 6 * 30 + 6 * 20 - 0.1
    assert_no_gouge(lines, parts, kerf)
    sheet = shapely.box(0, 0, 120, 90)
    for line in lines:
        held = max(shapely.get_parts(sheet), key=lambda piece: piece.envelope.area)
        assert held.buffer(kerf + 0.02).covers(line)
        sheet -= line.buffer(kerf / 2 + 0.001)
    assert sum(piece.intersects(parts) for piece in shapely.get_parts(sheet.buffer(-0.01))) == 9


def crossings(text):
    loose, count = shapely.Polygon(), 0
    steps = iter(oracle.steps(text))
    for burn in burns(text):
        for step in iter(steps.__next__, burn[-1]):
            count += step.kind == "rapid" and line_of([step]).intersects(loose)
        loose |= shapely.Polygon(line_of(burn).coords).buffer(-0.2)
    return count


def test_travel_can_go_round_loose_parts(samples):
    shape = shapely.box(0, 0, 300, 100) - shapely.union_all(
        [disc(x, 50, r) for x, r in [(10, 3), (150, 45), (290, 3)]]
    )
    options = {"kerf": 0.2, "lead_in": 0}
    assert crossings(cut(shape, **options)[0].text) > 0
    assert crossings(cut(shape, avoid_loose=True, **options)[0].text) == 0


def test_the_command_writes_the_program_and_the_report(samples, tmp_path):
    arguments = ["cam", str(samples / "lid.dxf"), "-m", "grbl-laser", "--kerf", "0.2", "--place", "5,7"]
    run = CliRunner().invoke(cli, [*arguments, "-o", str(tmp_path / "lid.nc"), "--json", "-"])
    report, text = json.loads(run.stdout), (tmp_path / "lid.nc").read_text()
    assert (run.exit_code, report["schema"], report["parts"], report["holes"]) == (0, 1, 1, 7)
    assert line_of(burns(text)[-1][1:]).bounds[:2] == pytest.approx((4.9, 6.9), abs=0.002)
    assert CliRunner().invoke(cli, arguments).stdout == text
    assert CliRunner().invoke(cli, [*arguments, "--layer", "CUT=melt"]).exit_code == 2
    assert CliRunner().invoke(cli, [*arguments, "--layer", "*=ignore"]).exit_code == 1
