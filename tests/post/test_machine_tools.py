import csv
import io
import json
import re
import tomllib

import msgspec
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import gcodeopt
from gcodeopt import InputError
from gcodeopt.cli.main import cli
from gcodeopt.machine import built_in_machines, load_machine, profile
from gcodeopt.machine.dialect import Dialect
from gcodeopt.machine.style import WriteStyle


@pytest.fixture
def loaded(tmp_path):
    def load(result):
        (tmp_path / "mine.toml").write_bytes(result.data)
        return load_machine(tmp_path / "mine.toml")

    return load


def test_machines_lists_by_default_and_shows_a_profile_to_copy(loaded):
    listing = CliRunner().invoke(cli, ["machines"]).stdout
    assert all(name in listing for name in built_in_machines())
    shown = json.loads(CliRunner().invoke(cli, ["machines", "show", "haas-vf2", "--json", "-"]).stdout)
    assert shown["machine"]["magazine"]["slots"] == 20
    assert loaded(gcodeopt.machines("show", "haas-vf2")).motion == load_machine("haas-vf2").motion


def test_a_grbl_dump_is_imported(samples, loaded):
    machine = loaded(gcodeopt.machines("import", samples / "posting" / "grbl-settings.txt"))
    assert (machine.process, machine.dialect.name, machine.limits.max_rpm) == ("mill", "grbl", 24000)
    assert machine.motion.rapid_mm_per_min == (6000, 5500, 1200)
    assert machine.motion.accel_mm_per_s2 == (350, 300, 150)
    assert (machine.motion.junction_deviation_mm, machine.limits.travel_mm) == (0.02, (820, 790, 95))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", " (a setting, mm)\r\n").encode("utf-16"),
        lambda text: text.replace("=", " = ").replace("$", "<<< $").encode(),
        lambda text: ("$110=500.000\n" + text.replace(".", ",")).encode(),
    ],
)
def test_senders_print_the_dump_in_their_own_ways(samples, change):
    text = (samples / "posting" / "grbl-settings.txt").read_text()
    assert gcodeopt.machines("import", change(text)).text == gcodeopt.machines("import", text).text


def test_laser_mode_and_an_odd_name(samples, loaded):
    text = (samples / "posting" / "grbl-settings.txt").read_text().replace("$32=0", "$32=1")
    machine = loaded(gcodeopt.machines("import", text, name='a"\n[b]'))
    assert (machine.process, machine.name) == ("laser", 'a" [b]')


def test_an_inch_ini_is_imported(samples, loaded):
    machine = loaded(gcodeopt.machines("import", samples / "posting" / "knee-mill.ini"))
    assert machine.motion.rapid_mm_per_min == (2.5 * 1524, 2.0 * 1524, 1.5 * 1524)
    assert machine.motion.accel_mm_per_s2 == (508, 381, 635)
    assert (machine.motion.junction_deviation_mm, machine.limits.travel_mm) == (0.0254, (762, 304.8, 127))
    assert gcodeopt.check("M250\nM2\n", machine).report["findings"] == []


def test_includes_are_followed_but_not_for_ever(samples, tmp_path):
    text = (samples / "posting" / "knee-mill.ini").read_text()
    main, axes = text.split("[AXIS_X]")
    (tmp_path / "a.ini").write_text(main + "#INCLUDE axes.inc\n")
    (tmp_path / "axes.inc").write_text("[AXIS_X]" + axes + "[AXIS_Y]\nMAX_VELOCITY = 0.1\n")
    assert gcodeopt.machines("import", tmp_path / "a.ini").text == gcodeopt.machines("import", text).text
    (tmp_path / "axes.inc").write_text("#INCLUDE a.ini\n")
    with pytest.raises(InputError, match="include each other"):
        gcodeopt.machines("import", tmp_path / "a.ini")


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("grbl-settings.txt", "$110=6000.000", "$110=fast", ":28: error: cannot use \\$110"),
        ("grbl-settings.txt", "$120=350.000", "$120=0", "above 0"),
        ("grbl-settings.txt", "$111", "", "lacks \\$111"),
        ("knee-mill.ini", "= inch", "= furlong", "mm or inch"),
        ("knee-mill.ini", "= X Y Z", "= X Z", "lathe"),
        ("knee-mill.ini", "[AXIS_Z]", "[OTHER]", "AXIS_Z"),
    ],
)
def test_bad_settings_are_named(samples, name, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        gcodeopt.machines("import", (samples / "posting" / name).read_text().replace(old, new))


@settings(max_examples=200)
@given(
    name=st.sampled_from(["grbl-settings.txt", "knee-mill.ini"]),
    at=st.integers(0, 1100),
    junk=st.binary(max_size=8) | st.sampled_from([b"1e999", b"-", b"\\\n", b"\n#INCLUDE \0\n", b"9" * 400]),
)
def test_damaged_settings_give_a_profile_or_a_clear_error(samples, name, at, junk):
    data = (samples / "posting" / name).read_bytes()
    try:
        text = gcodeopt.machines("import", data[:at] + junk + data[at + 2 :]).text
    except InputError as error:
        assert error.remedy
    else:
        assert min(tomllib.loads(text)["motion"]["rapid_mm_per_min"]) > 0


@pytest.mark.parametrize("machine", ["generic", "ramp-vmc", "fanuc-vmc"])
def test_the_published_times_give_the_published_machine(samples, loaded, machine):
    result = gcodeopt.machines("calibrate", samples / "posting" / "published-times.csv", machine=machine)
    assert result.report["speed_mm_per_s"] == pytest.approx(200, abs=1)
    assert result.report["per_move_s"] == pytest.approx(0.32, abs=0.005)
    assert len(result.report["runs"]) == 12 and result.report["worst_residual"] < 0.02
    assert loaded(result).motion.model == "ramp" and "# " in result.text


@pytest.mark.parametrize("name", ["grbl-router", "haas-vf2", "marlin-cnc", "linuxcnc-plasma", "ramp-vmc"])
def test_timing_the_test_program_recovers_a_slower_machine(loaded, name):
    machine = load_machine(name)
    slower = {
        "rapid_mm_per_min": tuple(0.8 * rate for rate in machine.motion.rapid_mm_per_min),
        "accel_mm_per_s2": tuple(0.5 * rate for rate in machine.motion.accel_mm_per_s2),
    }
    real = msgspec.structs.replace(machine, motion=msgspec.structs.replace(machine.motion, **slower))
    test = gcodeopt.machines("calibrate", machine=name)
    assert gcodeopt.check(test.text, name).report["errors"] == 0 and not re.search(r"M[34]\b|G1\b", test.text)
    rows, runs = list(csv.DictReader(io.StringIO(test.report["sheet"]))), test.text.split("\nM0")[1:]
    sheet = "axis,moves,length_mm,seconds\n"
    for row, run in zip(rows, runs, strict=True):
        seconds = gcodeopt.time("G91 G0" + run, real).report["accel_s"]
        sheet += f"{row['axis']},{row['moves']},{row['length_mm']},{seconds:.2f}\n"
    motion = loaded(gcodeopt.machines("calibrate", sheet, machine=name)).motion
    assert motion.rapid_mm_per_min[:2] == pytest.approx(slower["rapid_mm_per_min"][:2], rel=0.02)
    if motion.model == "planner":
        assert motion.accel_mm_per_s2[:2] == pytest.approx(slower["accel_mm_per_s2"][:2], rel=0.02)
    else:
        assert motion.ramp_distance_mm == pytest.approx(3.74, rel=0.05)


@pytest.mark.parametrize("rows", ["10,500,6\n", "10,500,6\n20,1000,12\n", "10,500,6\n10,900,3\n"])
def test_times_that_show_no_speed_are_refused(rows):
    with pytest.raises(InputError, match="do not show a speed"):
        gcodeopt.machines("calibrate", "moves,length_mm,seconds\n" + rows)


@pytest.mark.parametrize(
    ("page", "tables"),
    [
        ("machines.md", (profile.Machine, profile.Motion, profile.Limits, profile.Magazine, profile.Punch)),
        ("dialects.md", (Dialect, WriteStyle)),
    ],
)
def test_the_reference_names_every_key(samples, page, tables):
    text = (samples.parent / "docs" / page).read_text()
    assert [
        key for t in tables for key in t.__struct_fields__ if not re.search(rf"`\[?{key}\]?`", text)
    ] == []
