import math
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from browser import Browser
from workshop import BAD_ARC, gcodeopt, holes, need, spiral, write_tree

import gcodeopt as api
from gcodeopt.gcode.program import read_program
from gcodeopt.gcode.work import find_work
from gcodeopt.machine import load_machine
from gcodeopt.report.backplot import CUT, JUMP, TRAVEL, backplot
from gcodeopt.report.magazine_page import magazine_pictures
from gcodeopt.report.pages import cam_pictures, nest_pictures, optimize_pictures, time_pictures
from gcodeopt.report.terminal import duration

MARKUP = "<img src=x onerror=alert`1`></script><script>alert`2`</script>&amp;"
# Counts the pixels of each canvas that have a cut's colours, and those that have travel's.
INK = """[...document.querySelectorAll("canvas")].map((canvas) => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  let cut = 0, travel = 0;
  for (let i = 0; i < data.length; i += 4) {
    if (data[i + 3] < 60) continue;
    if (data[i] > 200 && data[i + 2] < 50) travel++;
    else if (Math.max(data[i + 1], data[i + 2]) - data[i] > 55) cut++;
  }
  return { cut, travel };
})"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    found = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    started = Browser(found, tmp_path_factory.mktemp("profile"))
    yield started
    started.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page, which by the end of the test must have fetched nothing and raised no error."""

    def opened(html):
        browser.open(write_tree(tmp_path, {"page.html": html}) / "page.html")
        return browser

    yield opened
    assert browser.complaints() == []
    assert len(browser.heard("Network.requestWillBeSent")) == 1


@pytest.fixture(scope="module")
def plate(samples):
    text = (samples / "plate.nc").read_bytes()
    result = api.optimize(text, "linuxcnc-mill")
    return result.report, optimize_pictures(result, text, "linuxcnc-mill", "plate.nc").html()


def work_of(text, machine="generic"):
    return find_work(read_program(text, load_machine(machine)))


def test_the_chain_follows_the_program():
    text = "G21 G90\nG0 Z5\nG0 X10 Y0\nG1 Z-1 F60\nG3 X-10 Y0 I-10 J0\nG0 Z5\nG4 P2\nG0 X0 Y30\nM2\n"
    chain = backplot("", work_of(text)).chain
    lengths_mm = np.linalg.norm(np.diff(chain.xyz_mm, axis=0), axis=1)
    assert chain.kind[0] == JUMP
    assert lengths_mm[chain.kind[1:] == CUT].sum() == pytest.approx(6 + 10 * math.pi, rel=1e-3)
    assert lengths_mm[chain.kind[1:] == TRAVEL].sum() == pytest.approx(6 + math.hypot(10, 30))
    assert set(chain.line[chain.kind == CUT]) == {4, 5}


def test_the_clock_runs_to_the_cycle_time(samples, plate):
    clock_s = backplot("", work_of((samples / "plate.nc").read_bytes(), "linuxcnc-mill")).chain.clock_s
    assert clock_s[-1] == pytest.approx(plate[0]["before"]["accel_s"]) and (np.diff(clock_s) > -1e-9).all()


def test_a_huge_program_is_thinned_and_says_so():
    work = work_of(spiral(60_000))
    thinned, cut_short = backplot("", work, 30_000), backplot("", work, 100)
    assert len(thinned.chain) <= 30_000 and "left out" in thinned.note and thinned.chain.line[-1] == 60_007
    assert len(cut_short.chain) == 100 and "ends at line" in cut_short.note


def test_the_page_leads_with_the_saving_and_the_verdict(show, plate):
    report, html = plate
    page = show(html)
    assert duration(report["saved_s"]) in page.text("#headline") and "same part" in page.text("#verdict")
    times = [duration(report[side][model]) for side in ("before", "after") for model in ("a0_s", "accel_s")]
    for line in [*report["reasons"], *report["assumptions"], "--trim-air", "".join(times)]:
        assert line in page.text("main")
    before, after = page.run(INK)
    assert after["cut"] > 500 and before["travel"] > 1.3 * after["travel"] > 500


def test_the_filter_and_the_slider(show, plate):
    page = show(plate[1])
    whole = page.run(INK)[1]
    page.set("tool", "3")
    assert 0 < page.run(INK)[1]["cut"] < whole["cut"] / 2
    page.set("travel", False)
    assert page.run(INK)[1]["travel"] == 0
    page.set("clock", 100)
    assert page.run(INK)[1]["cut"] == 0 and re.match(r"line \d+: T1 X", page.text("figcaption output"))
    page.set("clock", 1980)
    readouts = page.run("[...document.querySelectorAll('figcaption output')].map((one) => one.value)")
    assert "T3" in readouts[0] and "finished" in readouts[1]


def test_zoom_and_pan_move_both_plots(show, plate):
    page = show(plate[1])
    fitted, camera = page.run(INK), page.run("viewers[0].camera")
    page.mouse("mouseWheel", 300, 450, deltaX=0, deltaY=-400)
    zoomed = page.run("viewers[0].camera")
    assert zoomed["scale"] > 2 * camera["scale"]
    page.mouse("mousePressed", 300, 450, button="left", buttons=1, clickCount=1)
    page.mouse("mouseMoved", 400, 450, button="left", buttons=1)
    page.mouse("mouseReleased", 400, 450, button="left")
    assert page.run("viewers[0].camera.u") == pytest.approx(zoomed["u"] - 100 / zoomed["scale"])
    assert all(now != was for now, was in zip(page.run(INK), fitted, strict=True))
    page.run("document.querySelector('[name=fit]').click()")
    assert page.run(INK) == fitted
    page.set("view", "iso")
    assert page.run(INK) != fitted


def test_it_prints_the_whole_program_on_one_sheet(show, plate):
    page = show(plate[1])
    page.set("clock", 0)
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 1
    assert page.run(INK)[1]["cut"] > 500


def test_a_hundred_thousand_moves(show):
    result = api.time(spiral(100_000))
    html = time_pictures(result, None, "spiral.nc").html()
    assert len(html) < 4_000_000
    page = show(html)
    [whole] = page.run(INK)
    page.set("clock", 500)
    assert 1000 < page.run(INK)[0]["cut"] < whole["cut"] / 2


def test_names_and_comments_stay_text(show):
    text = f"({MARKUP})\n{holes(1)}"
    pictures = optimize_pictures(api.optimize(text), text, None, MARKUP)
    page = show(pictures.html())
    assert page.text("h1") == page.text("title") == MARKUP and MARKUP in page.text("pre")
    assert page.run("[document.images.length, document.scripts.length]") == [0, 2]


def test_a_failed_check_leads_the_page(show):
    result = api.optimize("G21 G90\nG0 Z5\nM2\n")
    rejection = {"message": MARKUP, "original": None, "candidate": None}
    rejected = replace(result, report=result.report | {"verified": False, "rejection": rejection})
    page = show(optimize_pictures(rejected, result.data, None, "a.nc").html())
    assert "failed" in page.text("#verdict.bad") and MARKUP in page.text("main")


@pytest.mark.parametrize("text", ["", "(nothing)\n", "G4 P1\n", "G0 X1 Y1\n"])
def test_programs_with_nothing_to_draw(show, text):
    pictures = optimize_pictures(api.optimize(text), text, None, "a.nc")
    assert show(pictures.html()).text("#headline") == "No time saved"
    assert ElementTree.fromstring(pictures.svg()).tag.endswith("svg")


def test_the_time_page_has_the_controllers_verdict(show):
    result = api.time(holes(1).replace("M3", "G43 H1 M3"), "grbl-router")
    assert "error" in show(time_pictures(result, "grbl-router", "a.nc").html()).text("#verdict.bad")


def test_the_cam_page(show, samples):
    result = api.cam(samples / "plate.dxf", "linuxcnc-mill", job=samples / "plate-job.toml")
    page = show(cam_pictures(result, "linuxcnc-mill", "plate.dxf").html())
    assert duration(result.report["time"]["accel_s"]) in page.text("#headline")
    assert all(
        f"{tool['diameter_mm']:g} mm {tool['kind']}" in page.text("main") for tool in result.report["tools"]
    )
    assert page.run(INK)[0]["cut"] > 1000


def test_the_nest_page(show, samples, tmp_path):
    drawing = shutil.copy(samples / "nest/shim.dxf", tmp_path / "<img src=x onerror=alert`1`>.dxf")
    result = api.nest([(drawing, 3)], "grbl-laser", sheet="150x100", effort=0.02)
    page = show(nest_pictures(result, "grbl-laser").html())
    assert page.text("#headline") == f"3 parts on {result.report['sheets']} sheets"
    assert page.run("document.querySelectorAll('.sheets path title').length") == 3
    assert page.run("document.images.length") == 0
    assert [ink["cut"] > 100 for ink in page.run(INK)] == [True] * result.report["sheets"]


@pytest.mark.parametrize("kind", ["ring", "rack"])
def test_the_magazine_page(show, samples, kind):
    result = api.magazine(samples / "magazine/housing.nc", "ramp-vmc", kind=kind)
    page = show(magazine_pictures(result).html())
    drawn = page.run("[...document.querySelectorAll('svg [font-weight]')].map((one) => one.textContent)")
    assert drawn == [
        f"T{tool}" if tool else "" for tool in result.report["layout_before"] + result.report["layout"]
    ]
    assert page.text("#headline").startswith("Saves") and page.text("pre") == result.sheet


def test_the_batch_page(show, tmp_path):
    name = "<img src=x onerror=alert`1`>.nc"
    source = write_tree(tmp_path / "in", {name: holes(1), f"bad {name}": BAD_ARC})
    page = show(api.batch(source, tmp_path / "out", quantities={name: 100}, jobs=1).html())
    assert page.text("#headline").endswith("a year") and page.text("#verdict") == "1 program failed."
    assert page.text("td") == name and page.run("document.images.length") == 0


@pytest.mark.parametrize(
    "arguments",
    [
        "optimize plate.nc -m linuxcnc-mill --to fanuc",
        "time plate.nc",
        "nest nest/shim.dxf:4 -m grbl-laser --sheet 400x300 --effort 0.02",
        "cam bracket.dxf -m grbl-laser",
        "magazine magazine/housing.nc -m ramp-vmc",
    ],
)
def test_each_command_writes_its_page_and_its_picture(samples, tmp_path, arguments):
    gcodeopt(*arguments.split(), "--html", tmp_path / "a.html", "--plot", tmp_path / "a.svg", cwd=samples)
    assert 'id="headline"' in (tmp_path / "a.html").read_text("utf-8")
    assert len(ElementTree.parse(tmp_path / "a.svg").findall(".//{*}g/*")) > 10


@pytest.mark.parametrize(
    "options", ["--html a.nc", "--html b -o b", "--html b --json b", "--html -", "--plot a.png"]
)
def test_a_page_never_replaces_another_file(tmp_path, options):
    gcodeopt("optimize", "a.nc", *options.split(), cwd=write_tree(tmp_path, {"a.nc": holes(1)}), status=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == [holes(1)]
