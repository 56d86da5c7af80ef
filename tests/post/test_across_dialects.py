import pytest

from gcodeopt.gcode.source import open_source
from gcodeopt.machine import load_machine
from gcodeopt.verify.across import compare_across

FANUC = """G21 G90
G91 G28 Z0.
G90 T1 M6
M3 S900
M8
G0 X0. Y0.
Z5.
G82 X4. Z-2. R1. P500 F80.
G0 X10.
G1 Z-1. F100.
G2 I5.
G0 Z2.
T2 M6
M3
G0 X30. Y0.
Z2.
G1 Z-1.
M30
"""
GRBL = """G21 G90
G91 G28 Z0
G90
M5
M0
M3 S900
M8
G0 X0 Y0
Z5
X4
Z1
G1 Z-2 F80
G4 P0.5
G0 Z5
X10
G1 Z-1 F100
G2 X20 I5
G2 X10 I-5
G0 Z2
G0 Z5.0
M5
M00
M03
G0 X30 Y0
Z2.0
G1 Z-1.0
M30
"""


def compare(source, result, target="grbl-router"):
    texts = open_source(source, "a"), open_source(result, "b")
    return compare_across(texts[0], load_machine("fanuc-vmc"), texts[1], load_machine(target))


def test_a_faithful_post_is_accepted():
    assert compare(FANUC, GRBL) is None


@pytest.mark.parametrize(
    ("old", "new", "what"),
    [
        ("P0.5", "P500", "path"),
        ("G4 P0.5\n", "", "path"),
        ("Z-2 F80", "Z-2.01 F80", "path"),
        ("G1 Z-2", "G0 Z-2", "path"),
        ("G0 Z5\nX10", "G0 Z1\nX10", "path"),
        ("Z5\nX4", "Z9\nZ5\nX4", "path"),
        ("G2 X20", "G3 X20", "path"),
        ("G2 X10 I-5", "G1 X10", "path"),
        ("G2 X20 I5\nG2 X10 I-5\n", "", "path"),
        ("G2 X10 I-5", "G2 X10 I-5\nG2 X10 I5", "path"),
        ("G0 Z5.0", "G0 Z-5.0", "path"),
        ("Z2.0\n", "", "path"),
        ("Z-1.0\n", "Z-1.0\nX31\n", "path"),
        ("G1 Z-1.0\n", "", "path"),
        ("G0 X0 Y0", "G0 X0", "stated axes"),
        ("F100", "F1000", "feed"),
        ("S900", "S9000", "speed"),
        ("M03\n", "", "spindle"),
        ("M3 ", "M4 ", "spindle"),
        ("M8\n", "", "coolant"),
        ("M5\nM0\n", "", "stop"),
        ("G91 G28 Z0\n", "", "machine move"),
        ("G28 Z0", "G28 X0", "position"),
        ("G21", "G21 G55", "work offset"),
    ],
)
def test_each_kind_of_damage_is_caught(old, new, what):
    assert old in GRBL
    assert what in compare(FANUC, GRBL.replace(old, new, 1)).message


@pytest.mark.parametrize(
    ("old", "new", "what"),
    [("T2", "T3", "tool"), ("H1", "H2", "length"), ("G41", "G42", "compensation"), ("D5", "D6", "D offset"),
     ("/X", "X", "block delete"), ("A90.", "A9.", "rotary")],
)  # fmt: skip
def test_tools_offsets_and_slashes_are_compared(old, new, what):
    text = "T2 M6\nM3\nG0 X0. Y0.\nG43 H1 Z5.\nG41 D5 G1 X9. F90.\n/X12.\nG40 X20.\nG0 A90.\nM30\n"
    assert compare(text, text, "haas-vf2") is None
    assert what in compare(text, text.replace(old, new), "haas-vf2").message
