import re

import pytest
from msgspec.structs import replace

import gcodeopt
from gcodeopt import InputError
from gcodeopt.machine import load_dialect, load_machine

DIALECTS = ["grbl", "linuxcnc", "fanuc", "haas", "mach3", "marlin"]
START = "G21 G17 G90\nM3 S9000\nG0 X0. Y0. Z5.\n"


def posted(body, source, target, start=START, end="\nM30\n"):
    return gcodeopt.post(start + body + end, source, target).text.splitlines()


def refusal(body, source, target, start=START):
    with pytest.raises(InputError) as caught:
        gcodeopt.post(start + body + "\nM30\n", source, target, name="part.nc")
    assert caught.value.file == "part.nc" and caught.value.remedy
    return caught.value


def in_order(lines, *wanted):
    rest = iter(lines)
    return all(any(line.startswith(start) for line in rest) for start in wanted)


@pytest.mark.parametrize("target", DIALECTS)
def test_the_sample_passes_check_on_every_target(samples, target):
    result = gcodeopt.post((samples / "posting" / "flange.nc").read_bytes(), "fanuc-vmc", target)
    assert result.report["status"] == "posted"
    assert gcodeopt.check(result.text, target).report["errors"] == 0
    assert "M98" not in result.text


@pytest.mark.parametrize(
    ("source", "dwell", "target", "wanted"),
    [
        ("linuxcnc", "G4 P1.5", "fanuc", "G4 P1500"),
        ("linuxcnc", "G4 P2", "haas", "G4 P2."),
        ("linuxcnc", "G4 P2", "marlin", "G4 P2000"),
        ("fanuc", "G4 P500", "grbl", "G4 P0.5"),
        ("fanuc", "G04 X1.5", "grbl", "G4 P1.5"),
        ("haas", "G4 P10", "linuxcnc", "G4 P0.01"),
        ("haas", "G4 P10.", "fanuc", "G4 P10000"),
        ("marlin", "G4 S3", "mach3", "G4 P3"),
    ],
)
def test_dwells_change_their_unit(source, dwell, target, wanted):
    assert wanted in posted(dwell, source, target, end="\n")


def test_a_profile_overrides_its_dialect(tmp_path):
    profile = gcodeopt.machines("show", "mach3-router").text + '[controller]\ndwell_p = "milliseconds"\n'
    (tmp_path / "mine.toml").write_text(profile)
    assert "G4 P2000" in posted("G4 P2", "grbl", tmp_path / "mine.toml")


def test_fanuc_gets_its_frame_points_and_comments():
    lines = posted("N7 G1 X10 F300 ; fräse (50% deep)", "grbl", "fanuc", end="\n")
    assert lines[:2] == ["%", "O0001"] and lines[-2:] == ["M30", "%"]
    assert "N7 G1 X10. F300. (FRASE 50 DEEP)" in lines


def test_a_length_with_no_point_is_read_as_fanuc_reads_it_and_named():
    result = gcodeopt.post(START + "G1 X10 F300.\nM30\n", "fanuc", "grbl")
    assert "G1 X0.01 F300" in result.text
    assert [f["line"] for f in result.report["findings"] if f["rule"] == "decimal-point"] == [4]


@pytest.mark.parametrize("target", DIALECTS)
def test_long_comments_are_wrapped_and_stay_text(target):
    lines = posted("; abort, " + "really! M3 (x) ~ % " * 40, "grbl", target)
    comments = [line for line in lines if "REALLY" in line.upper()]
    assert len(comments) > 1 and max(map(len, lines)) <= load_dialect(target).write.longest_line
    assert all(re.fullmatch(r"\([^()]*\)|; .*", line) for line in comments)
    assert not any(line.lower().startswith("(abort,") for line in lines)
    assert target != "grbl" or not set("!~%") & set("".join(lines))


def test_messages_are_shown_where_the_target_can():
    assert "M117 Flip the part" in posted("(MSG, Flip the part)", "linuxcnc", "marlin")
    assert in_order(
        posted("M0 Load the red pen", "marlin", "linuxcnc", end="\n"), "(MSG, Load the red pen)", "M0"
    )


def test_marlin_gets_a_code_and_a_feed_on_every_move_and_no_m30():
    lines = posted("G20\nG1 Z-.1 F10\nX1\nG0 Z.2\nG1 Z0", "linuxcnc", "marlin-cnc")
    assert lines[-5:] == ["G1 Z-2.54 F254", "G1 X25.4", "G0 Z5.08 F900", "G1 Z0 F254", "M5"]


def test_haas_gets_one_m_code_a_block_and_the_h_of_its_tool():
    lines = posted("T3 M6 G43 M3 M8\nG0 X1 Y1 Z5\nG1 Z-1 F100", "linuxcnc", "haas-vf2")
    assert in_order(lines, "T3 M6", "M3", "M8", "G43 H3")


def test_a_haas_stops_its_spindle_after_the_move():
    assert in_order(posted("G1 X5. F100. M5", "haas", "grbl"), "G1 X5", "M5")


def test_the_spindle_restarts_after_a_stop_that_halts_it():
    lines = posted("M8\nM0\nG1 Z-1 F100", "linuxcnc", "haas")
    assert in_order(lines, "M0", "M3 S9000", "M8", "G1")
    assert in_order(posted("M0\nM3\nG1 Z-1. F100.", "haas", "grbl"), "M5", "M0", "M3", "G1")


@pytest.mark.parametrize("target", ["grbl-router", "marlin-cnc", "mach3-router"])
def test_a_tool_change_becomes_a_safe_pause(target):
    body = "M8\nG1 Z-1 F100\nT2 M6\nG0 X9 Y9\nG0 Z2\nG1 Z-1"
    lines = posted(body, "linuxcnc", target)
    assert in_order(lines, "G1 Z-1", "G0 Z5", "M5", "M9", "M0", "G0 Z5", "M3 S9000", "M8", "G0 X9", "G0 Z2")
    assert "tool T2" in "".join(lines)


def test_the_tool_comes_back_down_where_the_next_cut_counts_on_it():
    lines = posted("G0 Z1\nT2 M6\nM3\nG1 X5 F100", "linuxcnc", "grbl")
    assert in_order(lines, "Z5", "M0", "G0 Z5", "Z1", "G1 X5")


def test_a_staged_tool_is_the_one_that_is_prompted_for():
    lines = posted("T7\nG1 Z-1. F100.\nG0 Z5.\nM6", "fanuc", "grbl")
    assert "tool T7" in "".join(lines) and "T7" not in lines


@pytest.mark.parametrize(
    ("source", "body", "target", "line", "reason"),
    [
        ("fanuc", "M29 S500\nG84 Z-9. R2. F625.", "grbl", 5, "rigid tapping"),
        ("fanuc", "M29 S500\nG84 Z-9. R2. F625.", "linuxcnc", 5, "rigid tapping"),
        ("haas", "G84 Z-9. R2. F625.", "mach3", 4, "rigid tapping"),
        ("linuxcnc", "G84 Z-9 R2 F625", "marlin", 4, "tapping"),
        ("linuxcnc", "G33.1 Z-9 K1.25", "grbl", 4, "rigid tapping"),
        ("fanuc", "G1 G41 D1 X5. F100.", "grbl", 4, "cutter compensation"),
        ("fanuc", "#1=5.\nG0 X#1", "grbl", 4, "macro"),
        ("fanuc", "G65 P9810 Z5.", "grbl", 4, "subprogram"),
        ("linuxcnc", "o1 while [1]\no1 endwhile", "grbl", 4, "macro"),
        ("fanuc", "G68 X0. Y0. R30.", "grbl", 4, "G68"),
        ("fanuc", "/G0 X5.", "grbl", 4, "block delete"),
        ("fanuc", "G91 G28 Z0.", "marlin", 4, "machine position"),
        ("fanuc", "G55", "marlin", 4, "work offset"),
        ("fanuc", "G0 A90.", "grbl", 4, "rotary"),
        ("fanuc", "T1 M6\nG43 H21 Z5.", "grbl", 5, "length offset"),
        ("fanuc", "T1 M6\nG98 G81 X1. Y1. Z-1. R2. F9.", "grbl", 5, "unknown height"),
        ("fanuc", "G1 X1. F9.\nG81 Z-1. R2.\nG80\nX5.", "grbl", 7, "no motion code"),
        ("fanuc", "G0 Z0.\nT1 M6\nG99 G81 X9. Y9. Z-1. R2. F9.", "grbl", 6, "unknown height"),
        ("linuxcnc", "G2 I900 P9999 F9 G18", "marlin", 4, "too long"),
        ("fanuc", "M98 P77", "grbl", 4, "not in the file"),
        ("haas", "G1 X5. ,R1. F9.", "fanuc", 4, "cannot be read"),
        ("haas", "G83 Z-9. R2. I2. J1. K1. F9.", "grbl", 4, "peck"),
        ("linuxcnc", "M62 P1", "haas", 4, "M62"),
        ("linuxcnc", "G38.2 Z-5 F50", "fanuc", 4, "probing"),
        ("linuxcnc", "(ABORT, no tool)", "fanuc", 4, "comment that acts"),
        ("linuxcnc", "G1 X900 F500", "grbl-router", 4, "would fail"),
    ],
)
def test_what_cannot_be_kept_is_refused_with_its_line(source, body, target, line, reason):
    error = refusal(body, source, target)
    assert (error.line, reason in error.message) == (line, True), str(error)


def test_faults_can_be_allowed():
    result = gcodeopt.post(START + "G1 X900 F500\nM2\n", "linuxcnc", "grbl-router", allow_faults=True)
    assert "G1 X900" in result.text and result.report["errors"] == 1


def test_rigid_tapping_moves_between_fanuc_and_haas():
    assert in_order(posted("G84 Z-9. R2. F625.\nG80", "haas", "fanuc"), "M29 S9000", "G98 G84")
    lines = posted("M29 S500\nG84 Z-9. R2. F625.\nG80", "fanuc", "haas")
    assert in_order(lines, "S500", "G98 G84") and "M29" not in "".join(lines)


def test_compensation_and_block_delete_are_kept_where_the_target_has_them():
    lines = posted("T2 M6\nM3\nG41 G1 X5 F100\nG40 X0\n/X9", "linuxcnc", "fanuc")
    assert in_order(lines, "G41 G1 X5. F100. D2", "G40 X0.", "/X9.")


def test_macros_pass_between_machines_of_one_dialect():
    text = START + "#1=5.\nG0 X#1\nM30\n"
    result = gcodeopt.post(text, "fanuc-vmc", "drill-tap")
    assert (result.text, result.report["status"]) == (text, "unchanged")


def test_the_safety_line_does_not_stop_grbl():
    lines = posted("G0 G17 G40 G49 G80 G90\nG91 G28 Z0.\nG90\nX5.", "fanuc", "grbl")
    assert "G80" not in "".join(lines) and "G91 G28 Z0" in lines


def test_a_beam_is_out_during_rapids_on_a_target_that_does_not_blank():
    marlin = load_machine("marlin-cnc")
    laser = replace(marlin, process="laser", limits=replace(marlin.limits, max_rpm=255))
    lines = posted("G1 X5 F900\nG0 X20\nG1 X25", "grbl-laser", laser, start="G21\nG0 X0 Y0\nM4 S1000\n")
    assert in_order(lines, "M4 S255", "G1 X5", "M5", "G0 X20", "M4 S255", "G1 X25")


def test_increments_do_not_drift_when_rounded():
    lines = posted("G91 G1 F100\n" + "X0.0004\n" * 5000, "linuxcnc", "fanuc")
    steps = [float(step) for line in lines[5:] for step in re.findall(r"X(\S+)", line)]
    assert sum(steps) == pytest.approx(2.0, abs=0.0005)


@pytest.mark.parametrize(
    ("arc", "target", "wanted"),
    [
        ("G55\nG2 X10 Y0 R8", "grbl", ["G2 X10 Y0 R8 F100"]),
        ("G2 X10 Y0 R5", "grbl", ["G2 X10 Y0 I5 J0 F100"]),
        ("G90.1 G0 X2\nG2 X10 I6 J0", "fanuc", ["G2 X10. Y0. I4. J0. F100."]),
        ("G2 X0.0004 Y0.0001 I0 J-1", "fanuc", ["G1 X0. Y0. F100."]),
        ("G2 X10.02 Y0 I5 J0", "grbl", ["G2 X10.02 Y0 I5.01 J0 F100"]),
        ("G2 I5 J0 Z3 P2", "grbl", ["G2 X10 Y0 Z4.5 I5 J0 F100", "G2 X0 Y0 Z4 I-5 J0"]),
    ],
)
def test_arcs_stay_valid(arc, target, wanted):
    assert in_order(posted(arc + " F100", "linuxcnc", target), *wanted)


def test_a_dialect_file_works_with_no_code(samples):
    dialect = samples / "posting" / "old-router.toml"
    result = gcodeopt.post(START + "M8\nG4 P1\nG1 Z-1 F100\nG2 I5\nM2\n", "linuxcnc", dialect)
    assert b"\r\nN25 M12\r\nN30 G04 P1000\r\n" in result.data
    assert result.text.count(" R5") == 4 and result.text.endswith("M30\r\n")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_other_encodings_and_case_give_the_clean_result(samples, encoding):
    text = (samples / "posting" / "flange.nc").read_text().replace("OP1", "OP1 É")
    variant = text.lower().replace("\n", "\r\n").encode(encoding)
    assert gcodeopt.post(variant, "fanuc", "haas").data == gcodeopt.post(text, "fanuc", "haas").data


@pytest.mark.parametrize("text", ["", "\n", "(only a comment)\n"])
def test_an_empty_program_is_refused(text):
    with pytest.raises(InputError, match="no program"):
        gcodeopt.post(text, "grbl", "fanuc")
