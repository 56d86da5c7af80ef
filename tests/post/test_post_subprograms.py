import pytest
from post_judge import cuts, first_difference

import gcodeopt
from gcodeopt import InputError

START = "G21 G17 G90\nM3 S9000\nG0 X0. Y0. Z5.\nF100.\n"
STEP = "G91 G1 X1.\nG90\n"


@pytest.mark.parametrize(
    ("dialect", "program", "steps"),
    [
        ("fanuc", f"M98 P10 L3\nM30\nO0010\n{STEP}M99\n", 3),
        ("fanuc", f"M98 P40010\nM30\nO0010\n{STEP}M99\n", 4),
        ("fanuc", f"M98 P10 L2\nM30\nO10\nM98 P11 L3\nM99\nO11\n{STEP}M99", 6),
        ("fanuc", f"M98 P10 L0\nM30\nO10\n{STEP}M99\n", 0),
        ("haas", f"M97 P100 L2\nM30\nN100 {STEP}M99\n", 2),
        ("linuxcnc", f"o<Step> sub\n{STEP}o<step> endsub\no<step> call\no<step> call\nM2\n", 2),
        ("linuxcnc", f"o1 repeat [2]\no2 repeat [3]\n{STEP}o2 endrepeat\no1 endrepeat\nM2\n", 6),
    ],
)
def test_calls_are_written_out(dialect, program, steps):
    assert gcodeopt.post(START + program, dialect, "grbl").text.count("G91 G1 X1") == steps


def test_written_out_calls_cut_as_rs274_runs_them(needs_rs274):
    text = START + f"M98 P10 L2\nG1 Y4.\nM98 P11\nM30\nO10\nM98 P11 L3\nG1 Z-1.\nM99\nO11\n{STEP}M99\n"
    assert len(cuts(text)) == 9
    assert first_difference(cuts(text), cuts(gcodeopt.post(text, "linuxcnc", "grbl").text)) is None


def test_a_move_on_the_calling_line_comes_first():
    text = gcodeopt.post(START + f"G0 Y7. M98 P10\nM30\nO10\n{STEP}M99\n", "fanuc", "grbl").text
    assert text.index("G0 Y7") < text.index("G91 G1 X1")


@pytest.mark.parametrize(
    ("program", "line", "reason"),
    [
        ("M98 P10\nM30\nO10\nM98 P10\nM99\n", 8, "nest too deeply"),
        (f"M98 P10\nM30\nO10\n{STEP}", 5, "never returns"),
        (f"M98 P10 L9999\nM30\nO10\nM98 P11 L9999\nM99\nO11\n{STEP}M99\n", 5, "too long"),
        ("M98 P10 L999999999\nM30\nO10\nM99\n", 5, "too long"),
        ("M98 P10\nM30\nO10\nG41 D1 G1 X5.\nM99\n", 8, "cutter compensation"),
        ("M98 P10\nM30\nO10\nG1 X#1\nM99\n", 8, "macro"),
        ("G1 X1.\nM99\n", 6, "subprogram"),
    ],
)
def test_refusals_name_the_line_of_the_original(program, line, reason):
    with pytest.raises(InputError, match=reason) as caught:
        gcodeopt.post(START + program, "fanuc", "grbl")
    assert caught.value.line == line
