"""Drill files and job files."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gcodeopt.cam.drawing import ReadSettings, parse_drawing
from gcodeopt.cam.job import load_job
from gcodeopt.errors import InputError


def read(text, **options):
    return parse_drawing(text.replace(" ", "\n").encode(), "board.drl", ReadSettings(**options))


def centres(drawing):
    return [tuple(round(value, 4) for value in mark.contour.start) for mark in drawing.marks]


@pytest.mark.parametrize(
    ("header", "body", "is_stated"),
    [
        ("METRIC", "X12.7Y-2.54", True),
        ("METRIC,LZ,000.000", "X0127Y-00254", True),
        ("METRIC,TZ,000.000", "X12700Y-2540", True),
        (";FILE_FORMAT=2:5 INCH,TZ", "X50000Y-10000", True),
        ("INCH,LZ", "X005Y-001", False),
        ("INCH", "X+005000Y-001000", False),
        ("m72", "x5000y-1000", False),
        ("METRIC", "X0127Y-00254", False),
    ],
)
def test_number_formats(header, body, is_stated):
    drawing = read(f"M48 {header} T1C0.1 % T1 {body} M30")
    assert centres(drawing) == [(12.7, -2.54)]
    assert bool(drawing.warnings) != is_stated


def test_the_user_can_state_the_format():
    drawing = read("T1C0.8 T1 X127Y254 M30", units="mm", drill_format="4:2,TZ")
    assert (centres(drawing), drawing.warnings) == ([(1.27, 2.54)], ())


def test_omitted_axes_repeats_and_increments():
    drawing = read("M48 METRIC T1C1. % T1 X1.Y2. X3. Y4. R2X1. G91 Y1. M30")
    assert centres(drawing) == [(1, 2), (3, 2), (3, 4), (4, 4), (5, 4), (5, 5)]


def test_slots():
    drawing = read("M48 METRIC T1C1. % T1 X1.Y2.G85X5. G00X9.Y0. M15 G01Y3. G03X7.Y5.A2. M16 G05 X1.Y9. M30")
    assert [mark.contour.length_mm for mark in drawing.marks] == pytest.approx([4, 3 + 3.14159, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("body", "line"), [("T2 X1.Y1.", 6), ("T1 X1.Y1. M02X5.", 7), ("T1 R99999999X1.", 6)]
)
def test_what_cannot_be_drilled_names_its_line(body, line):
    with pytest.raises(InputError) as caught:
        read(f"M48 METRIC T1C1. % {body} M30")
    assert (caught.value.file, caught.value.line) == ("board.drl", line)


PIECES = [*"XYTCGMRAIJ.-,;%\n\n\n\n0159", "G85", "G00", "G02", "M15", "M16", "INCH", ",LZ", "\xff", "9" * 30]


@settings(max_examples=400)
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map(lambda p: "".join(p).encode())
)
def test_any_bytes_give_holes_or_a_clear_error(tail):
    for data in (tail, b"M48\nT1C1.\n%\nT1\nX1Y1\n" + tail):
        try:
            assert parse_drawing(data, "board.drl").marks
        except InputError as error:
            assert error.remedy


@settings(max_examples=150)
@given(
    st.integers(0, 900),
    st.binary(max_size=6) | st.sampled_from([b"nan", b"-", b"[", b"e999", b"\n[reading]\n"]),
)
def test_a_damaged_job_file_is_read_or_refused(samples, tmp_path_factory, at, damage):
    data, path = (samples / "plate-job.toml").read_bytes(), tmp_path_factory.getbasetemp() / "job.toml"
    path.write_bytes(data[:at] + damage + data[at + 1 :])
    try:
        assert load_job(path).safe_z_mm > 0
    except InputError as error:
        assert error.remedy


def test_options_override_the_job_file(samples):
    job = load_job(samples / "plate-job.toml", depth=3, tabs=None, gap=0.2)
    assert (job.depth_mm, job.tabs, job.reading.gap_mm, job.cut_width_mm) == (3, 4, 0.2, 6)
    with pytest.raises(InputError, match="did you mean 'kerf'"):
        load_job(kerff=1)
