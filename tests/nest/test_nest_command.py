"""From drawings to files, read back with ezdxf and rs274."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import ezdxf.path
import msgspec
import oracle
import pytest
import shapely
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cam.drawing import ReadSettings, read_drawing
from gcodeopt.cam.job import load_job
from gcodeopt.cli import common
from gcodeopt.cli.main import cli
from gcodeopt.errors import InputError
from gcodeopt.machine import load_machine
from gcodeopt.nest.cutting import Cutter
from gcodeopt.nest.drawings import footprint, read_items
from gcodeopt.nest.job import Job, Layout, Placement, Sheet
from gcodeopt.nest.partslist import Wanted, read_entries
from gcodeopt.nest.rules import parse_sheet
from gcodeopt.nest.solve import Candidate

PLASMA = "linuxcnc-plasma"


@pytest.fixture(autouse=True)
def folder(samples, tmp_path, monkeypatch):
    shutil.copytree(samples / "nest", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(arguments):
    return CliRunner().invoke(cli, ["nest", "-m", PLASMA, "--effort=0.02", *arguments.split()])


def nest(parts, machine=PLASMA, **options):
    return gcodeopt.nest(parts, machine, **{"effort": 0.02, "kerf": 1.5} | options)


def polylines(data, layer):
    return ezdxf.read(io.StringIO(data.decode())).modelspace().query(f'LWPOLYLINE[layer=="{layer}"]')


def flat(data, layer, kind=shapely.Polygon):
    return [kind([p.vec2 for p in ezdxf.path.make_path(e).flattening(0.002)]) for e in polylines(data, layer)]


def burns(program):
    """The points that each burn passes through."""
    found, was_on = [], False
    for step in oracle.steps(program):
        is_on = dict(step.state)["spindle"] != "off"
        if is_on and not was_on:
            found.append([step.start[:2]])
        if is_on:
            found[-1].append(step.end[:2])
        was_on = is_on
    return [shapely.MultiPoint(points) for points in found]


def test_each_sheet_gets_a_program_and_the_job_a_drawing_and_a_picture(folder):
    done = run("bracket.dxf:10 lid.dxf:6 --sheet 900x650 --kerf 1.5 -o sheet.nc --json report.json")
    report = json.loads((folder / "report.json").read_text())
    assert (done.exit_code, report["sheets"], report["programs"]) == (0, 2, ["sheet-1.nc", "sheet-2.nc"])
    counts = Counter(at["part"] for layout in report["layouts"] for at in layout["placements"])
    assert counts == {"bracket": 10, "lid": 6}
    assert report["pierces"] == 10 * 4 + 6 * 6
    cycles = [
        gcodeopt.time((folder / name).read_text(), PLASMA).report["accel_s"] for name in report["programs"]
    ]
    assert report["cycle_s"] == pytest.approx(sum(cycles), abs=0.01)

    drawing = (folder / "sheet-layout.dxf").read_bytes()
    assert all(entity.closed and entity.has_arc for entity in polylines(drawing, "OUTLINE"))
    sheets, outlines, holes = (flat(drawing, layer) for layer in ("SHEET", "OUTLINE", "HOLES"))
    assert (len(sheets), len(outlines), len(holes)) == (2, 16, 10 * 3 + 6 * 5)
    assert shapely.union_all(sheets).covers(shapely.union_all(outlines))
    area = sum(shapely.area(outlines)) - sum(shapely.area(holes))
    assert report["density"] == pytest.approx(area / (2 * 900 * 650), abs=1e-3)
    picture = ElementTree.parse(folder / "sheet-layout.svg")
    assert Counter(title.text for title in picture.findall(".//{*}title")) == counts


def test_a_part_in_a_hole_is_cut_before_the_hole_and_no_burn_touches_a_part(needs_rs274):
    result = nest(["flange.dxf:1", "shim.dxf:1"], sheet="360x360")
    flange, shim = sorted(flat(result.dxf(), "OUTLINE"), key=shapely.area, reverse=True)
    holes = flat(result.dxf(), "HOLES")
    bore = max(holes, key=shapely.area)
    assert bore.contains(shim)
    path = burns(result.text)
    turn = [
        max(k for k, burn in enumerate(path) if burn.distance(outline.exterior) < 0.8)
        for outline in (shim, bore, flange)
    ]
    assert turn == sorted(set(turn))
    material = (flange - shapely.union_all(holes)) | (
        shim - shapely.union_all([h for h in holes if h != bore])
    )
    assert min(burn.distance(material) for burn in path) > 0.75 - 0.05


def test_engraving_travels_with_its_part_and_the_report_says_where():
    result = nest("lid.dxf:2", strip=440, rotations=[90], mirror=True, engrave_power=0.2)
    lid = read_drawing("lid.dxf").parts[0]
    engraved = shapely.union_all(flat(result.dxf(), "ENGRAVE", shapely.LineString))
    assert len(result.report["layouts"][0]["placements"]) == 2
    for at in result.report["layouts"][0]["placements"]:
        assert at["rotation_deg"] == 90
        for mark in lid.placed(90, at["x_mm"], at["y_mm"], mirror=at["mirrored"]).marks:
            assert engraved.distance(shapely.Point(mark.contour.end)) < 1e-4


def test_the_leftover_is_clear_of_the_parts_and_serves_as_a_remnant(folder):
    first = nest("bracket.dxf:6", sheet=(900, 400))
    (left,) = flat(first.leftover_dxf(), "REMNANT")
    assert left.distance(shapely.union_all(flat(first.dxf(), "OUTLINE"))) > 1.5 + 4
    assert left.area > 0.95 * 400 * (900 - first.report["length_mm"])
    (folder / "left.dxf").write_bytes(first.leftover_dxf())
    second = nest("shim.dxf:4", remnants=["left.dxf"])
    (stock,) = flat(second.dxf(), "SHEET")
    assert stock.area == pytest.approx(left.area)
    assert stock.contains(shapely.union_all(flat(second.dxf(), "OUTLINE")))


def test_margin_spacing_and_clamps_hold_on_the_drawn_arcs():
    result = nest(
        "job.csv", sheet="3000x1500", spacing=9, margin=12, clamps=[(0, 0, 300, 200)], fill_holes=False
    )
    outlines, (stock,) = flat(result.dxf(), "OUTLINE"), flat(result.dxf(), "SHEET")
    assert len(outlines) == 40 + 12 + 6 + 2 * 20
    near = shapely.STRtree(outlines).query(outlines, "dwithin", 8.95)  # ezdxf's circles are a little large.
    assert (near[0] == near[1]).all()
    assert min(shapely.distance(stock.exterior, outlines)) > 11.95
    assert min(shapely.distance(shapely.box(0, 0, 300, 200), outlines)) > 4


def test_a_shared_edge_is_cut_once():
    apart, shared = (nest("shim.dxf:6", sheet="400x170", common_line=on).report for on in (False, True))
    assert shared["spacing_mm"] == 1.5
    assert shared["cut_mm"] < apart["cut_mm"] - (3 * 120 + 4 * 80) + 20


def test_the_cycle_weight_trades_material_for_time():
    items, sources = read_items([Wanted(path=Path("shim.dxf"), count=2)], ReadSettings(), [])
    job = Job(items=items, stock=(parse_sheet("400x1500"),))
    cutter = Cutter(job=job, sources=sources, machine=load_machine(PLASMA), cutting=load_job(), seed=0)

    def candidate(y_mm, material_mm2):
        placements = Placement(item=0, x_mm=10, y_mm=10), Placement(item=0, x_mm=10, y_mm=y_mm)
        return Candidate(Layout(sheets=(Sheet(stock=0, placements=placements),), engine=""), material_mm2)

    lean, quick = candidate(1400, 100.0), candidate(100, 100.5)
    assert [cutter.cut_best([lean, quick], weight)[0] for weight in (0, 0.01, 0.1)] == [lean, lean, quick]


def test_a_strip_may_be_longer_than_the_machine_but_a_sheet_may_not():
    own = msgspec.structs.replace(load_machine(PLASMA), example=False)
    assert nest("shim.dxf:40", own, strip=82, spacing=2).report["length_mm"] == pytest.approx(4880)
    with pytest.raises(InputError, match="larger than the machine"):
        nest("shim.dxf:1", own, sheet="4000x1000")
    assert "larger than the machine" in nest("shim.dxf:1", sheet="4000x1000").report["warnings"][0]


def test_a_router_leaves_room_for_its_cutter():
    result = nest("shim.dxf:4", "linuxcnc-mill", sheet="300x200", kerf=None, tool_diameter=6, depth=3)
    assert result.report["spacing_mm"] == 8
    assert [tool["diameter_mm"] for tool in result.report["layouts"][0]["tools"]] == [6]


def test_a_missing_depth_is_reported_before_the_search():
    with pytest.raises(InputError, match="depth"):
        nest("shim.dxf:7", "linuxcnc-mill", strip=300, tool_diameter=6, progress=pytest.fail)


def test_too_little_spacing_is_raised_to_the_kerf():
    report = nest("shim.dxf:2", strip=100, spacing=0).report
    assert report["spacing_mm"] == 1.5
    assert any("raised" in warning for warning in report["warnings"])


def test_several_programs_on_stdout_have_a_stop_between():
    result = nest("shim.dxf:2", sheet="140x100")
    assert result.text == result.programs[0] + "M0\n" + result.programs[1]


def test_a_footprint_covers_the_arcs_and_no_more():
    flange = read_drawing("flange.dxf").parts[0]
    covering = footprint(flange, 0)
    assert (
        flange.polygon(1e-4).difference(covering).area < 0.2
    )  # The fine polygon's own chords, in the holes.
    assert covering.area < flange.area_mm2 + 0.01 * covering.length
    assert covering.bounds == pytest.approx((-170, -170, 170, 170))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("drawing,count,rotations,grain\nbracket.dxf,3,0 90,\nlid.dxf,2,,yes\nshim.dxf,0,,\n", "utf-8"),
        (
            "Order 7\r\n\r\nFile;Qty;Angles;Grain lock\r\nBRACKET.DXF;3;0,90;no\r\nlid;2,0;;X\r\nTotal;5\r\n",
            "utf-16",
        ),
        ('Part\tQuantity\tRotation\n.\\bracket.dxf\t3\t"0;90"\nlid.dxf\t2\tGrain\n', "utf-8-sig"),
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(folder, text, encoding):
    (folder / "list.csv").write_bytes(text.encode(encoding))
    assert read_entries(["list.csv"], Wanted()) == read_entries(
        ["bracket.dxf:3:0,90", "lid.dxf:2:grain"], Wanted()
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("gone.dxf,1,,", "cannot find the drawing 'gone.dxf'"),
        ("lid.dxf,1.5,,", "whole number"),
        ("lid.dxf,1,sideways,", "cannot read rotations"),
        ("lid.dxf,1,,perhaps", "yes or no"),
        ("lid.dxf,1,90,yes", "grain lock allows none"),
    ],
)
def test_a_bad_row_is_named_by_its_line(folder, row, message):
    (folder / "list.csv").write_text(f"drawing,count,rotations,grain\nshim.dxf,1,,\n{row}\n")
    with pytest.raises(InputError) as caught:
        nest("list.csv", strip=500)
    assert caught.value.line == 3
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("lid.dxf shim.dxf --sheet 200x200", 1, "no sheet has room for lid"),
        ("lid.dxf --strip 200", 1, "too narrow for lid"),
        ("shim.dxf --sheet 200x200 --margin 150", 1, "no sheet has room for shim"),
        ("lid.dxf:3 --sheet 500x400:2", 1, "leaves over 1 of lid"),
        ("lid.dxf:999999999 --strip 900", 1, "too many parts"),
        ("lid.dxf:-2 --strip 900", 1, "whole number"),
        ("lid.dxf:0 --strip 900", 1, "nothing to nest"),
        ("gone.dxf:2 --strip 900", 1, "cannot read this file"),
        ("lid.dxf --strip 900 --dxf lid.dxf", 1, "overwritten"),
        ("lid.dxf:2 --strip 900 --dxf lid.dxf", 1, "overwritten"),
        ("lid.dxf --strip 900 --dxf gone/out.dxf", 1, "does not exist"),
        ("lid.dxf --strip 900 --common-line --spacing 5", 1, "cannot share"),
        ("lid.dxf", 2, "--strip"),
        ("lid.dxf --sheet 900x900 --strip 900", 2, "--strip"),
        ("lid.dxf --sheet 900", 2, "WxH"),
        ("lid.dxf --strip nan", 2, "finite"),
        ("lid.dxf --strip 900 --rotations left", 2, "angles"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(folder, arguments, code, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = run(f"{arguments} -o out.nc")
    assert (done.exit_code, message in done.stderr) == (code, True), done.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_name_stays_text_in_the_picture(folder):
    shutil.copy("shim.dxf", "a&b 'c'.dxf")
    picture = ElementTree.fromstring(nest("a&b 'c'.dxf", strip=100).svg())
    assert picture.find(".//{*}title").text == "a&b 'c'"


def test_two_runs_write_the_same_bytes(folder):
    for name in "12":
        command = (
            f"-m gcodeopt nest bracket.dxf:5 gussets.dxf:2 -m {PLASMA} --strip 400 --effort 0.05 -o {name}.nc"
        )
        subprocess.run(
            [sys.executable, *command.split()], env=os.environ | {"PYTHONHASHSEED": name}, check=True
        )
    for ending in (".nc", "-layout.dxf", "-layout.svg"):
        assert (folder / f"1{ending}").read_bytes() == (folder / f"2{ending}").read_bytes()


def test_ctrl_c_keeps_the_best_layout_so_far(folder, monkeypatch):
    signals = [signal.SIGINT]

    def interrupt_once(_):
        if signals:
            signal.raise_signal(signals.pop())

    monkeypatch.setattr(common, "progress_bar", lambda _: nullcontext(interrupt_once))
    done = run("bracket.dxf:9 --strip 500 --time-limit 60 -o out.nc --json report.json")
    report = json.loads((folder / "report.json").read_text())
    assert (done.exit_code, report["interrupted"], report["parts"]) == (0, True, 9)
