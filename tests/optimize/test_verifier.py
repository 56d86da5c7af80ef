"""The verifier can fail: each way of spoiling good output is caught, by its own rule."""

from pathlib import Path

import pytest

import gcodeopt
from gcodeopt.api import passes
from gcodeopt.plan.patch import Patch

TRAPS = Path(__file__).parent / "traps"
PASS = "G0 X0. Y0.\nG1 Z-{}.\nX20.\nG0 Z5.\n"
HOLE = "G0 X5 Y15\nG1 X15 S1000\nY25\nX5\nY15\n"
OUTLINE = "G0 X0 Y0\nG1 X40 S1000\nY40\nX0\nY0\n"


def swap(first, second):
    return lambda text: text.replace(first, "\0").replace(second, first).replace("\0", second)


def change(old, new):
    return lambda text: text.replace(old, new, 1)


SPOILED = {
    "dropped cut": ("depth-passes", change(PASS.format(2), ""), "cuts"),
    "doubled cut": ("depth-passes", change(PASS.format(2), PASS.format(2) * 2), "cuts"),
    "changed feed": ("inherited-feed", change("F90.", "F91."), "cuts"),
    "lost inherited feed": ("inherited-feed", change("G1 Z-1. F90.", "G1 Z-1."), "cuts"),
    "changed depth": ("inherited-depth", change("Z-12.", "Z-12.001"), "cuts"),
    "changed peck": ("inherited-depth", change("Q3.", "Q4."), "cuts"),
    "coolant off": ("depth-passes", change(PASS.format(3), "M9\n" + PASS.format(3)), "cuts"),
    "swapped passes": ("depth-passes", swap(PASS.format(2), PASS.format(3)), "overlap"),
    "lowered hop": ("clamp-hop", change("G98 X80.", "G99 X80."), "height"),
    "lowered link": ("depth-passes", change("G0 X200. Y0.", "G0 Z1.\nX200. Y0.\nZ5."), "height"),
    "link through the stock": ("depth-passes", change("X80.\nG0 Z5.", "X80.\nG0 Z-.5"), "cuts"),
    "diagonal link": ("inherited-feed", change("G0 X40. Y0.", "G0 X40. Y0. Z7.\nZ5."), "height"),
    "outline before its hole": ("laser-holes-then-outline", swap(HOLE, OUTLINE), "inside"),
    "lit link": ("laser-holes-then-outline", change("G0 X5 ", "G1 X5 "), "cuts"),
    "pen left down": ("pen-servo", change("F1500\nM3 S0\n", "F1500\n"), "cuts"),
    "lost dwell": ("pen-servo", change("M3 S0\nG4 P0.2\n", "M3 S0\n"), "cuts"),
    "lost stop": ("stop-and-second-fixture", change("M0 (MOVE THE CLAMPS)\n", ""), "barriers"),
    "other fixture": ("stop-and-second-fixture", change("G55", "G56"), "barriers"),
    "lost M29": ("spot-drill-tap", change("M29 S500\n", ""), "barriers"),
    "drill for tap": ("spot-drill-tap", change("G84", "G85"), "barriers"),
    "lost comment": ("spot-drill-tap", change("(SPOT)\n", ""), "cuts"),
    "lost compensation": ("cutter-compensation", change("G41 D1 ", ""), "cuts"),
    "slower": ("block-delete", change("M9\n", "G0 Z900.\nG0 Z50.\nM9\n"), "time"),
}
MACHINES = {"spot": "fanuc-vmc", "laser": "grbl-laser", "pen": "pen-plotter"}


@pytest.mark.parametrize("name", SPOILED)
def test_spoiled_output_is_caught(name):
    trap, spoil, rule = SPOILED[name]
    text, machine = (TRAPS / f"{trap}.nc").read_text(), MACHINES.get(trap.split("-")[0], "linuxcnc-mill")
    good = gcodeopt.optimize(text, machine).text
    assert gcodeopt.verify(text, good, machine).report["verified"]
    assert spoil(good) != good
    rejection = gcodeopt.verify(text, spoil(good), machine).report["rejection"]
    assert rejection and rejection["rule"] == rule


def test_the_first_lines_that_differ_are_named():
    text = (TRAPS / "inherited-feed.nc").read_text()
    rejection = gcodeopt.verify(text, text.replace("X260.", "X261."), "linuxcnc-mill").report["rejection"]
    assert rejection["original"] == {"file": "<original>", "line": 24, "text": "X260."}
    assert rejection["candidate"]["text"] == "X261."


def test_the_position_that_later_code_relies_on():
    text = "G0 Z5\nG0 X0 Y0\nG81 X50 Y0 Z-1 R5 F90\nX9\nG80\nM0\nG91 G0 X5\nG1 Z-6\n"
    moved = text.replace("X50", "X\0").replace("X9", "X50").replace("X\0", "X9")
    assert gcodeopt.verify(text, moved, "linuxcnc-mill").report["rejection"]


def test_opt_ins_pass_only_when_they_are_stated(samples):
    for name, machine, options in (
        ("coasters.nc", "grbl-laser", {"reverse": True, "move_starts": True}),
        ("panel.nc", "grbl-router", {"trim_air": True, "stock_top": 0}),
    ):
        text = (samples / name).read_text()
        result = gcodeopt.optimize(text, machine, **options)
        assert gcodeopt.verify(text, result.text, machine, **options).report["verified"]
        assert not gcodeopt.verify(text, result.text, machine).report["verified"]


def test_a_rapid_into_uncut_stock_is_caught_under_trim_air(samples):
    text, options = (samples / "panel.nc").read_text(), {"trim_air": True, "stock_top": 0}
    good = gcodeopt.optimize(text, "grbl-router", **options).text
    for old, new in (("G0 Z0.5", "G0 Z-0.1"), ("G0 Z-2.6", "G0 Z-3.2")):
        assert old in good
        assert not gcodeopt.verify(text, good.replace(old, new, 1), "grbl-router", **options).report[
            "verified"
        ]


def test_a_faulty_planner_ends_in_the_original_and_a_warning(monkeypatch):
    text, honest = (TRAPS / "depth-passes.nc").read_text(), passes.reorder

    def faulty(*arguments):
        plan = honest(*arguments)
        plan.patches = {
            zone: Patch(patch.lines, patch.text.replace(b"Z-3.", b"Z-30."))
            for zone, patch in plan.patches.items()
        }
        return plan

    monkeypatch.setattr(passes, "reorder", faulty)
    result = gcodeopt.optimize(text, "linuxcnc-mill")
    assert result.text == text
    assert (result.report["status"], result.report["verified"]) == ("unchanged", False)


def test_the_second_reader_agrees_and_can_disagree(samples, monkeypatch):
    pytest.importorskip("pygcode")
    from gcodeopt.gcode.program import read_program
    from gcodeopt.machine import load_machine
    from gcodeopt.verify.second_reader import second_opinion

    text = (samples / "plate.nc").read_text()
    report = gcodeopt.verify(text, gcodeopt.optimize(text).text, second_reader=True).report
    assert report["verified"] and report["second_reader_lines"] > 200
    misread = read_program(text, load_machine("generic"))
    misread.moves.table[20, 3:5] += 0.1
    assert second_opinion(misread, misread)[0].original_line == misread.moves.line[20]


@pytest.mark.parametrize(
    ("machine", "old", "new"), [("haas-vf2", "F90.", "F90"), ("grbl-router", "G0 Z5.\nG0", "G0 Z5.\nG98 G0")]
)
def test_the_same_moves_in_words_that_the_control_misreads_are_refused(machine, old, new):
    text = "M3 S900\nG0 Z5.\nG0 X0. Y0.\nG1 Z-1. F90.\nG0 Z5.\nM30\n"
    assert gcodeopt.verify(text, text.replace(old, new), machine).report["rejection"]["rule"] == "dialect"
