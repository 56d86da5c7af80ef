import json

import pytest
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cli.main import cli

START = "G21 G17 G90\nM3 S5000\nG0 X0. Y0. Z5.\n"
MANY_TOOLS = "".join(f"T{tool} M6\n" for tool in range(1, 23))


def found(text, machine):
    return [(f["line"], f["severity"], f["rule"]) for f in gcodeopt.check(text, machine).report["findings"]]


@pytest.mark.parametrize(
    ("machine", "body", "line", "severity", "rule"),
    [
        ("grbl-router", "G81 Z-1 R1 F90", 4, "error", "unsupported-code"),
        ("grbl-router", "T1 M6", 4, "error", "unsupported-code"),
        ("grbl-router", "M7", 4, "warning", "unsupported-code"),
        ("fanuc-vmc", "M123", 4, "warning", "unsupported-code"),
        ("haas-vf2", "G91.1", 4, "error", "unsupported-code"),
        ("grbl-router", "G0 A5", 4, "error", "unsupported-word"),
        ("grbl-router", "G0 X#1", 4, "error", "macro"),
        ("grbl-router", "/G0 X1", 4, "warning", "block-delete"),
        ("grbl-router", "G0 G17 G40 G49 G80 G90", 4, "error", "modal-conflict"),
        ("grbl-router", "G80\nG91 G28 Z0", 5, "error", "modal-conflict"),
        ("linuxcnc-mill", "G0 G1 X1 F9", 4, "error", "modal-conflict"),
        ("fanuc-vmc", "G90 G91", 4, "error", "modal-conflict"),
        ("linuxcnc-mill", "G0 X1 X2", 4, "error", "modal-conflict"),
        ("haas-vf2", "M5 M9", 4, "error", "codes-per-line"),
        ("linuxcnc-mill", "G1 Z-1", 4, "error", "missing-feed"),
        ("linuxcnc-mill", "G1 Z-1 F0", 4, "error", "missing-feed"),
        ("linuxcnc-mill", "G93 G1 Z-1 F9\nX1", 5, "error", "missing-feed"),
        ("linuxcnc-mill", "G83 Z-1 R1 F9", 4, "error", "cycle"),
        ("grbl-router", "G2 X4.01 I2 F90", 4, "error", "arc"),
        ("linuxcnc-mill", "G2 X40 R15 F90", 4, "error", "arc"),
        ("grbl-router", "G0 X400\nX801", 5, "error", "travel"),
        ("grbl-router", "G2 I401 F900", 4, "error", "travel"),
        ("haas-vf2", "G1 X9. F20000.", 4, "warning", "feed-limit"),
        ("haas-vf2", "S9000", 4, "warning", "speed-limit"),
        ("haas-vf2", MANY_TOOLS, 24, "error", "pockets"),
        ("haas-vf2", "M5\nG1 Z-1. F90.", 5, "error", "spindle-off"),
        ("haas-vf2", "T1 M6\nG0 Z5.\nG1 Z-1. F90.", 6, "warning", "spindle-off"),
        ("haas-vf2", "T1 M6\nG43 H2", 5, "error", "length-offset"),
        ("fanuc-vmc", "T1 M6\nG43 H2", 5, "warning", "length-offset"),
        ("fanuc-vmc", "G0 X10", 4, "error", "decimal-point"),
        ("fanuc-vmc", "G4 P1.5", 4, "error", "decimal-point"),
        ("haas-vf2", "G1 X1. F12", 4, "warning", "decimal-point"),
        ("grbl-router", "G0 X1." + "0" * 80, 4, "error", "line-length"),
        ("linuxcnc-mill", "(a (b) c)", 4, "error", "comment"),
    ],
)
def test_each_fault_is_found_alone_on_its_line(machine, body, line, severity, rule):
    assert set(found(f"{START}{body}\nM30\n", machine)) == {(line, severity, rule)}


@pytest.mark.parametrize(
    ("machine", "body"),
    [
        ("fanuc-vmc", "G0 G17 G40 G49 G80 G90\nG91 G28 Z0\nG90"),
        ("linuxcnc-mill", "G0 G17 G40 G49 G80 G90\nX5"),
        ("fanuc-vmc", "G91 G81 X5. Z-3. R-3. K4 F90.\nG80"),
        ("fanuc-vmc", "M98 P9000\nG1 Z-1."),
        ("linuxcnc-mill", "#1=90\nG1 Z-1 F#1\nX5"),
        ("linuxcnc-mill", "G2 X4.01 I2 F90"),
        ("linuxcnc-mill", "G0 X700\nG55\nG0 X-700"),
        ("linuxcnc-mill", "G53 G0 X-700\nG0 X700"),
        ("haas-vf2", "T1 M6\nT2\nG43 H1"),
        ("haas-vf2", "M5\nG84 Z-5. R2. F500.\nG80"),
        ("grbl-router", "G1 Z-1 F90\nM5\nG1 Z5"),
        ("grbl-router", "(" + "long " * 40 + ")\n$H"),
    ],
)
def test_sound_programs_raise_nothing(machine, body):
    assert found(f"{START}{body}\nM30\n", machine) == []


def test_what_ends_a_program_depends_on_the_controller():
    assert found(START, "fanuc-vmc") == [(3, "error", "missing-end")]
    assert found(START, "grbl-router") == [(3, "warning", "missing-end")]
    assert found(f"%\n{START}%\n", "linuxcnc-mill") == []
    assert (1, "error", "unsupported-code") in found("M30\n", "marlin-cnc")


def test_a_program_number_hides_nothing():
    rules = [rule for _, _, rule in found("%\nO1\nG0 X0. Y0. Z5.\nG1 Z-1.\nM30\n%\n", "fanuc-vmc")]
    assert sorted(rules) == ["missing-feed", "spindle-off"]


def test_punching_after_cutting():
    hits, cut = "M101\nX10. Y10. T1\nX20.\n", "M100\nG0 X50. Y50.\nM3\nG1 X60. F900.\nM5\n"
    assert found(f"G21 G90\n{hits}{cut}G50\n", "punch-laser") == []
    assert found(f"G21 G90\n{cut}{hits}G50\n", "punch-laser") == [(8, "error", "punch-after-cut")]


def test_repeats_fold_into_one_finding():
    (finding,) = gcodeopt.check(START + "G0 X10 Y10\n" * 500 + "M30\n", "fanuc-vmc").report["findings"]
    assert (finding["line"], finding["count"]) == (4, 500) and "499 more lines" in finding["message"]


def test_the_commands_print_and_exit_as_scripts_expect(samples, tmp_path):
    faulty, flange = (str(samples / "posting" / name) for name in ("faulty.nc", "flange.nc"))
    run = CliRunner().invoke
    result = run(cli, ["check", faulty, "-m", "haas-vf2"])
    assert result.exit_code == 1 and f"{faulty}:6: error: H5 differs" in result.stdout
    assert json.loads(run(cli, ["check", flange, "-m", "fanuc-vmc", "--json", "-"]).stdout)["findings"] == []
    result = run(cli, ["post", flange, "-m", "fanuc-vmc", "--to", "grbl"])
    assert result.exit_code == 0 and result.stdout.endswith("M30\n") and "warning" in result.stderr
    result = run(cli, ["post", faulty, "-m", "haas-vf2", "--to", "grbl", "-o", str(tmp_path / "out.nc")])
    assert result.exit_code == 1 and not list(tmp_path.iterdir())
