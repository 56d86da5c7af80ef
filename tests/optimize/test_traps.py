"""Programs that tempt a reorderer, judged by rs274."""

import re
from itertools import pairwise
from pathlib import Path

import judge
import oracle
import pytest

import gcodeopt

TRAPS = Path(__file__).parent / "traps"
MACHINES = {"spot": "fanuc-vmc", "subprogram": "fanuc-vmc", "laser": "grbl-laser", "pen": "pen-plotter"}
MAY_STAY = ("pocket-floor-holes", "block-delete", "subprogram", "rapid-into-cleared-slot")

pytestmark = pytest.mark.usefixtures("needs_rs274")


def run(name):
    text = (TRAPS / f"{name}.nc").read_text()
    return text, gcodeopt.optimize(text, MACHINES.get(name.split("-")[0], "linuxcnc-mill"))


def steps_of(text, **switch):
    return oracle.steps(text.replace("M29 S500", "").replace("O1001", ""), **switch)


def plunges(text):
    return [step for step in steps_of(text) if step.kind == "feed" and step.end[2] < step.start[2]]


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in TRAPS.glob("*.nc") if path.stem != "subprogram")
)
@pytest.mark.parametrize("block_delete", [False, True])
def test_same_cuts_in_the_same_state_and_less_travel(name, block_delete):
    text, result = run(name)

    def is_cut(step):
        return (
            step.kind != "rapid"
            and step.feed != 6000
            and not (name == "pen-servo" and dict(step.state)["speed"] == 0)
        )

    before, after = (
        judge.cuts(steps_of(program, block_delete=block_delete), is_cut) for program in (text, result.text)
    )
    assert before == after and before
    assert result.report["verified"]
    assert name in MAY_STAY or result.report["after"]["travel_mm"] < result.report["before"]["travel_mm"]


def test_the_hop_over_the_clamp_survives_and_each_side_is_shorter():
    text, result = run("clamp-hop")
    crossings = [step for step in steps_of(result.text) if (step.start[0] < 100) != (step.end[0] < 100)]
    assert crossings and all(step.start[2] == step.end[2] == 50 for step in crossings)
    for left in (True, False):
        before, after = (
            sum(
                abs(complex(*a.end[:2]) - complex(*b.end[:2]))
                for a, b in pairwise(p for p in plunges(program) if (p.end[0] < 100) == left)
            )
            for program in (text, result.text)
        )
        assert after < before


def test_no_new_move_below_the_top():
    text, result = run("pocket-floor-holes")
    low = [
        {(s.start, s.end) for s in steps_of(program) if s.start[:2] != s.end[:2] and s.end[2] <= 0}
        for program in (text, result.text)
    ]
    assert low[1] <= low[0]
    assert [step.end[2] for step in plunges(result.text) if step.end[:2] == (10, 10)] == [-15, -18, -20]
    assert any("--stock-top" in reason for reason in result.report["reasons"])


def test_depth_passes_keep_their_order():
    _, result = run("depth-passes")
    for x in (0, 60, 200):
        assert [step.end[2] for step in plunges(result.text) if step.end[0] == x] == [-1, -2, -3]


def test_a_rapid_into_a_slot_follows_the_slot():
    _, result = run("rapid-into-cleared-slot")
    assert result.text.index("G1 Z-5.") < result.text.index("Z-4.5")


def test_compensation_spans_stay_whole():
    text, result = run("cutter-compensation")
    spans = [sorted(re.findall(r"G41.*?G40[^\n]*", program, re.DOTALL)) for program in (text, result.text)]
    assert spans[0] == spans[1] and len(spans[0]) == 5


def test_tapping_keeps_m29_its_staging_and_its_decimal_points():
    text, result = run("spot-drill-tap")
    assert re.search(r"M29 S500\n[^\n]*G84", result.text)
    assert re.findall(r"T\d+|G8[234]", result.text) == re.findall(r"T\d+|G8[234]", text)
    assert not re.search(r"[XYZRQ]-?\d+(?![\d.])", re.sub(r"\(.*\)", "", result.text))


def test_subprogram_calls_are_named():
    text, result = run("subprogram")
    assert result.text == text
    assert "subprogram calls on lines 12, 14, 16, 18" in " ".join(result.report["reasons"])


def test_holes_precede_their_outline():
    _, result = run("laser-holes-then-outline")
    for x in (0, 50, 100, 150):
        assert all(
            result.text.index(f"G0 X{x + hole} Y15") < result.text.index(f"G0 X{x} Y0\nG1")
            for hole in (5, 25)
        )


def test_strokes_keep_their_pen_commands_and_links_their_feed():
    _, result = run("pen-servo")
    assert len(re.findall(r"F6000\nM3 S90\nG4 P0.2\nG1 [^\n]*F1500\nM3 S0\nG4 P0.2\n", result.text)) == 6
