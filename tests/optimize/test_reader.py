import math
import random
import re

import numpy as np
import oracle
import pytest
import random_programs
from hypothesis import given, settings
from hypothesis import strategies as st

import gcodeopt
from gcodeopt.errors import InputError
from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.edit import edited_line
from gcodeopt.gcode.hints import stated_diameters_mm, stated_stock_top_mm
from gcodeopt.gcode.program import read_program
from gcodeopt.gcode.source import open_source
from gcodeopt.gcode.words import LETTERS, read_words
from gcodeopt.machine import load_machine

PIECES = [
    "G1",
    "g0",
    "X1.5",
    "y -2",
    "Z+.5",
    "F2.",
    "N10",
    "M03",
    " ",
    "\t",
    "(a X9 b)",
    "\n",
    "\r\n",
    "\r",
    ";X7\n",
]


def read(text, machine="linuxcnc-mill"):
    return read_program(text, load_machine(machine))


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_the_lexer_agrees_with_a_regular_expression(text):
    words = read_words(open_source(text, "t"))
    lines = text.splitlines(keepends=True)
    expected = [
        (number, letter.upper(), float(value.replace(" ", "")))
        for number, line in enumerate(lines)
        for letter, value in re.findall(r"([A-Za-z])\s*([-+]?[\d.]+)", re.sub(r"\(.*?\)|;.*", " ", line))
    ]
    assert list(zip(words.line, (LETTERS[at] for at in words.letter), words.value, strict=True)) == expected
    assert [words.lines_bytes(at, at + 1).decode() for at in range(words.line_count)] == lines
    assert b"".join(edited_line(words, at, put={}) for at in range(words.line_count)) == text.encode()


@settings(max_examples=150)
@given(
    st.text("GMXYZIJRQLPFTO#[]()/%;-. 0123456789\n", max_size=120),
    st.sampled_from(["generic", "haas-vf2", "pen-plotter"]),
)
def test_any_text_is_read_or_refused_clearly(text, machine):
    try:
        assert gcodeopt.optimize(text, machine).report["verified"]
    except InputError as error:
        assert error.remedy


@pytest.mark.parametrize("seed", range(25))
def test_the_tracer_makes_the_moves_that_rs274_makes(seed, needs_rs274):
    text = re.sub(r"G53.*", "", random_programs.mill_program(random.Random(seed)))
    moves = read(text).moves
    ours = moves.end_mm[np.abs(moves.end_mm - moves.start_mm).max(axis=1) > 0.01]
    theirs = [
        step.end for step in oracle.steps(text) if np.abs(np.subtract(step.end, step.start)).max() > 0.01
    ]
    assert np.allclose(ours, theirs, atol=0.003, rtol=0)


@pytest.mark.parametrize(
    "arc",
    [
        "G2 X10 Y10 R10",
        "G2 X10 Y10 R-10",
        "G3 X10 Y10 R10",
        "G3 I5 Z-3 P2",
        "G18 G2 X10 Z10 R10",
        "G18 G3 X10 I5",
        "G19 G2 Y10 Z10 K10",
        "G19 G3 Y10 Z10 R-10",
        "G90.1 G2 X10 Y0 I5 J0",
        "G91 G20 G3 X1 Y1 J1",
    ],
)
def test_arcs_in_every_form_and_plane(arc, needs_rs274):
    text = f"G21 G0 X0 Y0 Z0 F100\n{arc}\n"
    moves, theirs = read(text).moves, oracle.steps(text)[-1]
    assert np.allclose([*moves.end_mm[-1], *moves.centre_mm[-1]], [*theirs.end, *theirs.arc[1:3]], atol=1e-3)
    assert (
        math.copysign(math.ceil(abs(moves.amount[-1]) / math.tau - 1e-9), moves.amount[-1]) == theirs.arc[3]
    )


@pytest.mark.parametrize("cycle", ["G74", "G76 Q.2", "G84", "G85", "G86", "G87 Q.2", "G88 P100", "G89 P100"])
def test_every_cycle_reaches_its_depth_and_returns(cycle):
    moves = read(f"G0 X0. Y0. Z9.\nG98 {cycle} X5. Z-4. R1. F100.\n", "fanuc-vmc").moves
    assert moves.end_mm[:, 2].min() == -4 and moves.end_mm[-1].tolist() == [5, 0, 9]


@pytest.mark.parametrize(
    ("machine", "text", "seconds"),
    [
        ("grbl-router", "G4 P500", 500),
        ("fanuc-vmc", "G4 P500", 0.5),
        ("fanuc-vmc", "G04 X1.5", 1.5),
        ("haas-vf2", "G4 P10.", 10),
        ("haas-vf2", "G4 P10", 0.01),
        ("marlin-cnc", "G4 P500", 0.5),
        ("marlin-cnc", "G4 P500 S2", 2),
        ("generic", "G4 P500", 0.5),
    ],
)
def test_dwell_units(machine, text, seconds):
    assert gcodeopt.time(text, machine).report["a0_s"] == pytest.approx(seconds)


def test_linuxcnc_feeds_out_of_a_g89_to_the_return_level(needs_rs274):
    text = "G0 X0 Y0 Z10\nG98 G89 X1 Z-2 R1 P1 F90\n"
    moves, theirs = read(text).moves, oracle.steps(text)[-1]
    assert (moves.kind[-1], moves.end_mm[-1, 2]) == (tracer.FEED, 10) and (theirs.kind, theirs.end[2]) == (
        "feed",
        10,
    )


def test_a_number_with_no_point_is_in_increments_on_fanuc():
    assert read("G0 X10 Y10.", "fanuc-vmc").moves.end_mm[0].tolist() == [0.01, 10, 0]
    assert read("G0 X10 Y10.", "grbl-router").moves.end_mm[0].tolist() == [10, 10, 0]


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("M123", "UNKNOWN"),
        ("G1 X#1", "MACRO"),
        ("/G0 X1", "BLOCK_DELETE"),
        ("M98 P1", "CALL"),
        ("G0 A5", "ROTARY"),
        ("G55", "OFFSET"),
        ("G92 X0", "OFFSET"),
        ("G28", "HOME"),
        ("T2", "TOOL"),
        ("M1", "STOP"),
        ("(MSG, hi)", "MESSAGE"),
        ("o1 sub", "LABEL"),
        ("G1 X1 X2", "UNKNOWN"),
        ("G1 X5 ,R1.", "UNKNOWN"),
        ("G68 X0 Y0 R9\nG0 X1", "UNSURE"),
        ("GOTO 7\nN7 X1", "LABEL"),
        ("G54", "NONE"),
    ],
)
def test_barriers(line, kind):
    assert Barrier(read(f"G54 G0 X0 Y0 Z5\n{line}\n").barriers.kind[-1]).name == kind


@pytest.mark.parametrize(
    ("comment", "diameter_mm"),
    [
        ("(T1  D=6.35 CR=0)", 6.35),
        ("( T1 : 1.0 )", 1),
        ("(Tool: 1/4 in Carbide)", 6.35),
        ("; Tool: 3.0mm", 3),
        (";tool_radius = 2.0", 4),
        ('(T1|3" FACE MILL)', 76.2),
        ('( 1/2" DIA. 2 FLUTE)', 12.7),
        ("(TOOL/MILL,3.175,0,12.0,0.0)", 3.175),
        ("(TOOL/MILL,0.1,0,10,30)", None),
        ("(TOOL 1 DIA 12)", 12),
        ("(T1 80MM FACE MILL)", 80),
        ("(ROUGH .268 THICKNESS)", None),
    ],
)
def test_diameters_in_comments(comment, diameter_mm):
    assert stated_diameters_mm(read(f"{comment}\nT1 M6\nG1 X1 F9\n")).get(1) == pytest.approx(diameter_mm)


def test_stock_comment_in_program_units():
    assert stated_stock_top_mm(read("G20\n(STOCK/BLOCK, 9, 4, 0.5, 0, 0, 0)\nG1 X1 F9\n")) == pytest.approx(
        12.7
    )


def test_an_impossible_arc_names_line_cause_and_remedy():
    with pytest.raises(
        InputError, match=r"(?s)part.nc:2: error.*G2 X40 Y0 R15.*40.000 mm apart.*use R20 or more"
    ):
        read_program("G0 X0 Y0\nG2 X40 Y0 R15\n", load_machine("grbl-router"), name="part.nc")


def test_an_impossible_arc_after_an_unknown_code_is_only_a_barrier():
    program = read("M777\nG0 X0 Y0\nG2 X40 Y0 R15\n")
    assert program.barriers.kind[2] == Barrier.BAD_ARC and program.moves.kind[-1] == tracer.FEED


@pytest.mark.parametrize(
    "text",
    [
        "G81 X1 Z-1 R1 L99999",
        "G83 X1 Z-900 R1 Q0.000001",
        "X" + "9" * 30,
        "(" + "a" * 1_000_001,
        "\n" * 10_000_001,
    ],
    ids=["repeats", "pecks", "number", "line", "lines"],
)
def test_limits_are_refused_with_the_limit(text):
    with pytest.raises(InputError, match=r"limit|may pass"):
        read(text)
