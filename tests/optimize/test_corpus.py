"""Real programs: our reading against rs274's, and our rewrites under its judgement."""

import sys
from pathlib import Path

import judge
import numpy as np
import oracle
import pytest
from scipy.spatial import cKDTree

import gcodeopt
from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import read_program
from gcodeopt.machine import load_machine
from gcodeopt.machine.dialect import Role

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
from corpus import CORPUS, TOOL_DIAMETER_MM, between_operations_mm, fitting_machine

FILES = sorted(CORPUS.glob("*/*"))
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
pytestmark = pytest.mark.usefixtures("shared")


def outside_steps(data):
    try:
        return oracle.steps(data)
    except oracle.Rejected:
        pytest.skip("rs274 does not read this program")


def named(stem):
    return next(path for path in FILES if path.stem == stem)


@each_file
@pytest.mark.parametrize("fitted", [False, True])
def test_every_program_goes_through_and_none_is_slower(path, fitted):
    data = path.read_bytes()
    result = gcodeopt.optimize(data, fitting_machine(path) if fitted else None)
    report = result.report
    assert report["verified"]
    if report["status"] == "unchanged":
        assert result.data == data and report["reasons"]
    else:
        assert report["after"]["accel_s"] < report["before"]["accel_s"]
        assert report["after"]["a0_s"] <= report["before"]["a0_s"]


@pytest.mark.parametrize(
    ("stem", "reason"),
    [
        ("lathe_pawn", "lathe"),
        ("five_axis_boat", "rotary"),
        ("vectric_rotary_cube", "rotary"),
        ("printer_keychain", "printer"),
    ],
)
def test_other_kinds_of_machine_are_named(stem, reason):
    assert reason in gcodeopt.optimize(named(stem).read_bytes()).report["reasons"][0]


@each_file
def test_we_read_the_cuts_that_rs274_reads(path, needs_rs274):
    program = read_program(path.read_bytes(), load_machine("linuxcnc-mill"), strict=False)
    moves = program.moves
    compensates = (program.modes.values(Mode.COMP) != program.modes.initial(Mode.COMP)).any()
    if program.foreign or compensates or np.isin(program.barriers.kind, (Barrier.MACRO, Barrier.CALL)).any():
        pytest.skip("we do not run macros, offset paths or turn axes")
    theirs = [step for step in outside_steps(path.read_bytes()) if step.kind in ("feed", "arc")]
    ours = np.flatnonzero((moves.kind == tracer.FEED) | (moves.kind == tracer.ARC))
    ours = ours[np.cumsum(program.barriers.kind == Barrier.END)[moves.line[ours]] == 0]
    # rs274 prints four decimals, and a move for a line that only says G1, so moves pair off by nearness.
    feeds = program.modes.at(Mode.FEED, moves.line[ours])
    # On one line, rs274 takes F before G20.
    weight = 0 if (program.codes.has(Role.INCH) & program.words.has("F")).any() else 0.1
    rows = np.c_[moves.start_mm[ours], moves.end_mm[ours], feeds * weight]
    their_rows = np.array([(*step.start, *step.end, step.feed * weight) for step in theirs])
    assert cKDTree(their_rows).query(rows)[0].max() < 0.005
    assert (
        cKDTree(rows).query(their_rows[(their_rows[:, :3] != their_rows[:, 3:6]).any(axis=1)])[0].max()
        < 0.005
    )
    arcs = ours[moves.kind[ours] == tracer.ARC]
    centres = np.array([step.arc[1:] for step in theirs if step.arc]).reshape(-1, 3)
    assert np.allclose(moves.centre_mm[arcs], centres[:, :2], atol=0.003, rtol=0)
    assert (np.sign(moves.amount[arcs]) == np.sign(centres[:, 2])).all()


@each_file
def test_rs274_finds_the_same_cuts_and_state_afterwards(path, needs_rs274):
    data = path.read_bytes()
    result = gcodeopt.optimize(data, fitting_machine(path), tool_diameter=TOOL_DIAMETER_MM.get(path.stem))
    if result.report["status"] == "unchanged":
        pytest.skip("nothing changed")

    def is_cut(step):
        dark = path.parent.name == "laser" and dict(step.state)["speed"] == 0
        return step.kind != "rapid" and not dark and (step.kind != "dwell" or step.end[2] <= 0)

    before = judge.cuts(outside_steps(data), is_cut)
    assert before and judge.cuts(oracle.steps(result.data), is_cut) == before


@pytest.mark.parametrize(
    ("stem", "percent"),
    [
        ("grill_g83", 30),
        ("script_halftone_g81_a", 39),
        ("carbide_plate_holes", 82),
        ("pycam_holes", 93),
        ("cambam_enclosure", 43),
        ("estlcam_arrows", 35),
        ("pcb-gcode_polarplotter_etch", 70),
        ("sheetcam_plasmatest", 29),
    ],
)
def test_travel_falls_at_least_as_much_as_by_a_greedy_order(stem, percent):
    data, machine = named(stem).read_bytes(), fitting_machine(named(stem))
    result = gcodeopt.optimize(data, machine, tool_diameter=TOOL_DIAMETER_MM.get(stem))
    assert between_operations_mm(result.data, machine) <= between_operations_mm(data, machine) * (
        1 - percent / 100
    )


@pytest.mark.parametrize(
    ("stem", "least_gain"),
    [
        ("flatcam_holes", 0.2),
        ("pcb2gcode_sdr_drill", 0.2),
        ("script_halftone_g81_a", 0.2),
        ("carbide_plate_holes", 0.2),
        ("pycam_holes", 0.2),
        ("grill_g83", 0.1),
        ("viaconstructor_all", 0.1),
        ("coppercam_pcb", 0.05),
        ("dxf2gcode_nojunk", 0.1),
    ],
)
def test_trimmed_air_leaves_the_same_stock_and_no_rapid_touches_it(stem, least_gain, needs_rs274):
    data, machine = named(stem).read_bytes(), fitting_machine(named(stem))
    result = gcodeopt.optimize(data, machine, trim_air=True, stock_top=0)
    assert result.report["saved_s"] >= least_gain * result.report["before"]["accel_s"]
    before, after = oracle.steps(data), oracle.steps(result.data)
    ends = np.array([step.end for step in before])
    box = (*(ends.min(axis=0)[:2] - 2), *(ends.max(axis=0)[:2] + 2))
    (stock, crashes), (new_stock, new_crashes) = (
        judge.machine_stock(steps, lambda tool: 0.4, box, cell_mm=0.25) for steps in (before, after)
    )
    assert stock and judge.same_stock(stock, new_stock)
    assert len(new_crashes) <= len(crashes)
