import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from post_judge import cuts, first_difference
from post_programs import random_program

import gcodeopt
from gcodeopt.post import bulk
from gcodeopt.post.target import load_machine_or_dialect

CYCLES = ["G81", "G82 P0.4", "G83 Q1.5", "G73 Q2", "G85", "G86 P0.2"]


@pytest.mark.parametrize("cycle", CYCLES)
@pytest.mark.parametrize("start", ["Z10 G98", "Z10 G99", "Z1 G98"])
def test_expanded_cycles_make_the_moves_of_rs274(needs_rs274, cycle, start):
    text = (
        f"G21 G90\nM3 S900\nG0 X0 Y0 {start}\n{cycle} X5 Y5 Z-5 R2 F80\nX9\nY9 Z-7 R3\nG80\n"
        f"G0 Z10\nG91 {cycle} X4 Z-6 R-8 L3\nG80 G90\nM2\n"
    )
    expanded = gcodeopt.post(text, "linuxcnc", "grbl").text
    assert cycle[:3] not in expanded
    assert first_difference(cuts(text, rapids=True), cuts(expanded, rapids=True)) is None


@pytest.mark.parametrize("target", ["grbl", "fanuc", "haas", "mach3"])
@pytest.mark.parametrize("seed", range(6))
def test_random_programs_cut_the_same_there_and_back(needs_rs274, seed, target):
    text = random_program(seed)
    back = gcodeopt.post(gcodeopt.post(text, "linuxcnc", target).text, target, "linuxcnc").text
    assert first_difference(cuts(text), cuts(back)) is None


@pytest.mark.parametrize("target", ["grbl", "fanuc"])
@pytest.mark.parametrize(
    "name", ["drill/grill_g83.ngc", "mill/fusion_linuxcnc_multitool.ngc", "mill/hand_multi_offset.ngc"]
)
def test_real_programs_cut_the_same_there_and_back(needs_rs274, shared, name, target):
    data = (shared / "corpus" / "gcode" / name).read_bytes()
    back = gcodeopt.post(gcodeopt.post(data, "linuxcnc", target).text, target, "linuxcnc").text
    assert len(cuts(data)) > 20 and first_difference(cuts(data), cuts(back)) is None


def test_the_judge_sees_a_changed_cut(needs_rs274):
    text = "G21\nG1 X5 F100\nG2 X15 I5\n"
    for old, new in (("G2 X", "G3 X"), ("F100", "F110"), ("G21", "G21 M8")):
        assert first_difference(cuts(text), cuts(text.replace(old, new)))


NUMBERS = st.decimals(-99, 99, places=5)
PLAIN_LINES = st.tuples(
    st.sampled_from(["", "", "N20 "]),
    st.sampled_from(["", "", "G0", "G01"]),
    st.lists(st.tuples(st.sampled_from("XYZ"), NUMBERS), min_size=1, unique_by=lambda word: word[0]),
    st.sampled_from(["", "", "F12.34567", "F600", "S250"]),
).map(lambda line: line[0] + line[1] + "".join(f"{axis}{value}" for axis, value in line[2]) + line[3])


@settings(max_examples=30)
@given(
    st.lists(PLAIN_LINES, min_size=12, max_size=30),
    st.sampled_from(["G20 G90", "G21 G90", "G21 G91", "G20 G91"]),
    st.sampled_from(["grbl", "fanuc", "marlin", "linuxcnc"]),
)
def test_the_kernel_writes_what_the_plain_loop_writes(lines, modes, target):
    text = "\n".join([modes, "M3 S100", "G0 F50", *lines, "G4 P1", "X1", "M2"])
    fast = gcodeopt.post(text, "grbl", target).text
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bulk, "SHORTEST_RUN", 10**9)
        assert gcodeopt.post(text, "grbl", target).text == fast


WORD_LIST = """
G0 G1 G2 G3 G4 G10 G18 G20 G28 G38.2 G41 G43 G53 G55 G64 G73 G80 G81 G83 G84 G86 G90.1 G91 G92 G93 G95
G99 M0 M3 M5 M6 M8 M29 M30 M62 M97 M98 M99 M117 X0 X5. X-3 Y2. Z-2. Z9. I2.5 J0 K2 R2. R0 P1 P0 P-1 Q1.
Q0 L2 L0 F0 F90. S9 T1 H1 D1 N1 O1 A5. $0 / % ( ) ; (msg,x) #1
"""
WORDS = WORD_LIST.split()
NAMES = ["grbl", "linuxcnc", "fanuc", "haas", "mach3", "marlin", "generic", "punch-laser"]
MACHINES = {name: load_machine_or_dialect(name) for name in NAMES}
PAIRS = st.sampled_from(NAMES).map(MACHINES.get)


@settings(max_examples=250)
@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=4).map(" ".join), max_size=5), PAIRS, PAIRS)
def test_any_words_give_a_checked_program_or_a_clear_error(lines, source, target):
    text = "G0 X0. Y0. Z5. F100.\n" + "\n".join(lines)
    try:
        gcodeopt.check(text, source)
        result = gcodeopt.post(text, source, target)
    except gcodeopt.InputError as error:
        assert error.remedy
    else:
        assert gcodeopt.check(result.text, target).report["errors"] == 0
