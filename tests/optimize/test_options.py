"""Each rule and option on a small program of its own."""

import re
from itertools import pairwise

import numpy as np
import oracle
import pytest

import gcodeopt
from gcodeopt.errors import InputError

HEAD, TAIL = "G21 G90\nS9000 M3\nG4 P2\nG0 Z5.\nG0 X0. Y0.\n", "M5\nM2\n"
SCATTERED = (90, 10, 70, 30, 50)
TRIM = {"trim_air": True, "stock_top": 0}


def slots(xs, y=0):
    return "".join(f"G0 X{x}. Y{y}.\nG1 Z-1. F200.\nY{y + 9}.\nG0 Z5.\n" for x in xs)


def xs_of(text):
    return [int(x) for x in re.findall(r"G0 X(\d+)\.[^\n]*\n(?:G0 Z[^\n]*\n)?G1 Z", text)]


def optimize(text, machine="linuxcnc-mill", **options):
    result = gcodeopt.optimize(text, machine, **options)
    assert result.report["verified"], result.report["rejection"]
    return result


def test_the_tool_diameter_decides_what_overlaps(tmp_path):
    text = HEAD + slots(SCATTERED) + TAIL
    held = optimize(text, "fanuc-vmc")
    assert xs_of(held.text) != sorted(SCATTERED) and "--tool-diameter" in " ".join(held.report["reasons"])
    assert xs_of(optimize(text, "fanuc-vmc", tool_diameter=6).text) == sorted(SCATTERED)
    (tmp_path / "tool.tbl").write_text("T4 P1 Z41.2 D6 ;end mill\n")
    assert xs_of(optimize("T4 M6\n" + text, "fanuc-vmc", tool_table=tmp_path / "tool.tbl").text) == sorted(
        SCATTERED
    )


def test_the_stock_top_frees_or_holds_the_links():
    text = HEAD + slots(SCATTERED) + TAIL
    assert optimize(text, stock_top=6).report["status"] == "unchanged"
    sunk = text.replace("Z5.", "Z-3.").replace("Z-1.", "Z-9.")
    assert optimize(sunk).report["status"] == "unchanged"
    assert xs_of(optimize(sunk, stock_top=-8).text) == sorted(SCATTERED)


def test_links_along_the_top_are_replaced_only_from_above(needs_rs274):
    text = HEAD + slots(10 * x for x in SCATTERED).replace("G0 Z5.", "G0 Z0.") + TAIL
    before, after = oracle.steps(text), oracle.steps(optimize(text, safe_z=7).text)
    new = {(s.start, s.end) for s in after if s.start[:2] != s.end[:2]} - {(s.start, s.end) for s in before}
    assert new and all(start[2] == end[2] == 7 for start, end in new)


@pytest.mark.parametrize("machine", ["linuxcnc-mill", "haas-vf2"])
def test_no_new_link_enters_a_keep_out(machine):
    holes = [(0, 100), (100, 0), (0, 50), (100, 100), (0, 20), (100, 50), (50, 100)]
    text = HEAD + "G99 G81 Z-1. R5. F90. " + "".join(f"X{x}. Y{y}.\n" for x, y in holes) + "G80\n" + TAIL
    free, kept_out = optimize(text, machine), optimize(text, machine, keep_out=(-5, 30, 5, 40))
    through = re.compile(r"X0. Y20.[^\n]*\n[^\n]*X0. Y(50|100)\.")
    assert through.search(free.text) and not through.search(kept_out.text)
    assert kept_out.report["status"] == "optimized"


def test_links_made_with_g1_stay_so():
    text = (HEAD + slots(SCATTERED) + TAIL).replace("G0 X", "G1 F4000. X")
    assert re.findall(r"G1 F4000. X(\d+)", optimize(text).text) == ["0", *map(str, sorted(SCATTERED))]


def test_tabs_are_not_taken_for_links():
    passes = "".join(f"G0 X{x}. Y0.\nG1 Z0. F200.\nY9.\nZ2.\nY12.\nZ0.\nY20.\nG0 Z9.\n" for x in SCATTERED)
    assert optimize(HEAD.replace("Z5.", "Z9.") + passes + TAIL).text.count("Y9.\nZ2.\nY12.\nZ0.\nY20.") == 5


def test_comments_move_with_their_path():
    paths = "".join(f"(path {x})\n{slots([x])}(end of {x})\n" for x in SCATTERED)
    found = re.findall(r"\(path (\d+)\)\nG0 X\1\.[^(]*\(end of \1\)", optimize(HEAD + paths + TAIL).text)
    assert list(map(int, found)) == sorted(SCATTERED)


def test_touch_offs_move_with_their_cut():
    cut = "G0 X{0} Y0\nG38.2 Z-9 F500\nG92 Z0\nG0 Z3\nM3\nG4 P0.4\nG1 Z1.5 F900\nX{0} Y9\nM5\nG0 Z12\n"
    result = optimize(
        "G21\nG0 Z12\nG0 X0 Y0\n" + "".join(map(cut.format, SCATTERED)) + "M2\n", "linuxcnc-plasma"
    )
    assert "".join(map(cut.format, sorted(SCATTERED))) in result.text


def test_a_dot_between_two_links_is_still_made_there():
    strokes = [f"G0 X{x} Y0\nM3 S90\nG1 Y9 F900\nM3 S0\n" for x in SCATTERED]
    dot = "G0 X500 Y500\nM3 S90\nM3 S0\n"
    assert (
        dot in optimize("M3 S0\nG0 X0 Y0\n" + "".join([*strokes, dot, *strokes]) + "M2\n", "pen-plotter").text
    )


def test_layers_and_rasters_keep_their_order():
    lines = "".join(f"G0 X{x} Y0\nG1 Y9 S{power} F900\n" for power in (100, 900) for x in SCATTERED)
    raster = "".join(f"G0 X200 Y{row / 10}\nG1 X260 S900\n" for row in range(30))
    result = optimize(f"M4\nG0 X0 Y0\n{lines}{raster}M5\nM2\n", "grbl-laser", reverse=True)
    assert result.report["status"] == "optimized" and raster in result.text
    assert result.text.rindex("S100") < result.text.index("S900")


def test_overscan_stays_with_its_cut():
    scans = [f"G0 X{x} Y{x}\nG1 X{x + 2} S0 F900\nX{x + 6} S500\nX{x + 8} S0\n" for x in SCATTERED]
    text = optimize("M4\nG0 X0 Y0\n" + "".join(scans) + "M5\nM2\n", "grbl-laser").text
    assert all(scan in text for scan in scans)


def test_opt_ins_are_offered_with_what_they_save(samples):
    text = (samples / "panel.nc").read_text()
    plain = optimize(text, "grbl-router").report
    (offer,) = plain["opportunities"]
    assert offer["option"] == "--trim-air --stock-top Z"
    actual_s = plain["after"]["accel_s"] - optimize(text, "grbl-router", **TRIM).report["after"]["accel_s"]
    assert offer["saves_s"] == pytest.approx(actual_s, rel=0.25)


def test_the_same_input_gives_the_same_bytes_and_another_seed_is_as_safe():
    holes = "".join(f"X{x:.2f} Y{y:.2f}\n" for x, y in np.random.default_rng(0).uniform(0, 300, (300, 2)))
    text = HEAD + "G81 Z-1. R5. F90. " + holes + "G80\n" + TAIL
    assert optimize(text).text == optimize(text).text
    assert optimize(text, seed=5, preset="pocket-order").report["status"] == "optimized"


def test_trim_air_asks_for_the_top():
    with pytest.raises(InputError, match="--stock-top"):
        gcodeopt.optimize(HEAD + slots([5]), trim_air=True)


def test_trim_air_gives_rapids_to_a_program_with_none():
    text = optimize((HEAD + slots(SCATTERED) + TAIL).replace("G0", "G1 F200."), **TRIM).text
    assert len(re.findall(r"G0[^\n]*X", text)) == 5 and text.count("G0 Z0.5\n") == 5


def test_a_replunge_stops_short_of_the_last_depth_and_safe_z_removes_the_lift():
    rings = "".join(f"G0 X9. Y0.\nG1 Z-{depth}. F100.\nG2 I5. F600.\nG0 Z20.\n" for depth in (2, 4))
    text = HEAD + rings + slots([60]) + TAIL
    assert "G0 Z-1.5\nG1 Z-4." in optimize(text, **TRIM).text
    lowered = optimize(text, safe_z=3, **TRIM).text
    assert "G2 I5. F600.\nG1 Z-4." in lowered and "Z20" not in lowered


@pytest.mark.parametrize(
    "hole",
    [
        "G84 X9. Y0. Z-9. R5. F100.\nG80\n",
        "G85 X9. Y0. Z-9. R5. F100.\nG80\n",
        "(6H7 REAMER)\nG0 X9.\nG1 Z-9. F100.\nZ5.\n",
        "G0 X9.\nG1 Z-9. F100.\nM4\nG1 Z5.\nM3\n",
        "G0 X9.\nG38.2 Z-9. F100.\nG1 Z5.\n",
    ],
    ids=["tap", "bore", "reamer", "longhand tap", "probe"],
)
def test_some_tools_keep_their_feed_both_ways(hole):
    assert optimize(HEAD + hole + TAIL, **TRIM).report["status"] == "unchanged"


def test_the_first_plunge_waits_for_the_spindle_where_no_dwell_does():
    text = optimize(HEAD.replace("G4 P2\n", "") + slots([10, 40]) + TAIL, **TRIM).text
    assert text.count("G0 Z0.5") == 1 and text.index("G0 Z0.5") > text.index("X40.")


def test_a_short_plunge_is_not_split():
    text = HEAD + slots([10, 40]).replace("Z5.", "Z.6") + TAIL
    assert optimize(text.replace("Z5.", "Z.6"), **TRIM).report["status"] == "unchanged"


def test_a_guessed_top_is_never_offered_as_a_number():
    on_table = (HEAD + slots(SCATTERED) + TAIL).replace("Z5.", "Z25.").replace("Z-1.", "Z1.")
    assert optimize(on_table).report["opportunities"] == [
        {"option": "--trim-air --stock-top Z", "saves_s": None}
    ]


@pytest.mark.parametrize("shift", ["G52 Z-10.", "G92 Z15.", "G10 L2 P1 Z-10.", "G43.1 Z-10.", "G55"])
def test_air_is_not_trimmed_once_z0_may_have_moved(shift):
    later = f"{shift}\nG0 X0. Y0. Z5.\n{slots([60])}"
    result = optimize(HEAD + slots([10]) + later + TAIL, **TRIM)
    assert result.text.count("G0 Z0.5") == 1 and later in result.text
    assert "Z0 may have moved" in result.report["warnings"][0]


@pytest.mark.parametrize(
    ("units", "depths", "top_mm", "said"),
    [("G21", ("Z4.", "Z2."), 0, "every cut"), ("G20", ("Z.5", "Z0."), 0.75, "inches")],
)
def test_a_top_that_contradicts_the_cuts_is_refused(units, depths, top_mm, said):
    passes = "".join(slots([9]).replace("Z-1.", depth) for depth in depths)
    with pytest.raises(InputError, match=said):
        gcodeopt.optimize(HEAD.replace("G21", units) + passes, trim_air=True, stock_top=top_mm)


@pytest.mark.parametrize("start", ["T2 M6\nM3\nG0 X0. Y0. Z5.\n", "S24000\n"])
def test_a_restarted_spindle_also_gets_its_slow_plunge(start):
    assert optimize(HEAD + slots([10]) + start + slots([60]) + TAIL, **TRIM).text.count("G0 Z0.5") == 1


def test_an_outline_with_a_lifted_tab_still_follows_its_hole():
    hole = "G0 X250. Y50.\nG1 Z-3. F200.\nG0 Z5.\n"
    outline = "G0 X0. Y48.\nG1 Z-3.\nY0.\nX300.\nY100.\nX0.\nY52.\nG0 Z5.\n"
    text = optimize(HEAD + slots([5], -30) + hole + outline + "G0 X300. Y50.\n" + TAIL, tool_diameter=3).text
    assert text.index("X250.") < text.index("Y48.")


def test_a_comment_s_diameter_ends_at_a_manual_change():
    text = "(Tool diameter: 1mm)\n" + HEAD + slots([0]) + "M0\n" + slots([20, 104, 100, 200]) + TAIL
    assert xs_of(optimize(text).text).index(104) < xs_of(optimize(text).text).index(100)


def test_numbers_that_may_be_thousandths_need_a_machine():
    text = HEAD + slots(1000 * x for x in SCATTERED).replace(".", "") + TAIL
    assert "thousandths" in gcodeopt.optimize(text).report["reasons"][0]


def test_a_torch_s_lead_in_is_not_made_a_lead_out():
    hole = "G0 X{0} Y0\nM3\nG1 X{1} F900\nG3 I-3\nM5\n"
    text = "G0 X0 Y0\n" + "".join(hole.format(x + 20, x) for x in (10, 60, 110)) + "M2\n"
    assert optimize(text, "linuxcnc-plasma", reverse=True).text == text


def test_a_code_that_the_dialect_lacks_is_a_reason_and_no_crash():
    text = HEAD + "G99 G81 X90. Z-1. R2. F90.\nG0 Z5.\n" + slots(SCATTERED[1:]) + TAIL
    assert "has no code" in " ".join(optimize(text, "marlin-cnc").report["reasons"])


def test_punch_hits_keep_out_of_the_profile_s_clamps():
    hits = [(300, -50), (300, 50), (550, 50), (550, -50), (100, 50), (700, 50), (200, 50)]
    text = "G90\nX0. Y0. T1\n" + "".join(f"X{x}. Y{y}.\n" for x, y in hits) + "G50\n"
    result = optimize(text, "punch-laser")
    points = [tuple(map(int, hit)) for hit in re.findall(r"X(\d+)\. Y(-?\d+)", result.text)]
    assert result.report["status"] == "optimized"
    assert all(min(a[1], b[1]) > 0 for a, b in pairwise(points) if (a[0] < 400) != (b[0] < 400))


def test_air_stays_where_a_cycle_could_not_be_cancelled():
    text = HEAD + "G81 X90. Z-1. R5. F90.\nM0\n" + slots([10]) + TAIL
    assert "G80" not in optimize(text, "marlin-cnc", **TRIM).text
