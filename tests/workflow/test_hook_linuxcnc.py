import configparser
import re
import shlex
import subprocess

import oracle
import pytest
from workshop import BAD_ARC, COMMAND, environment, gcodeopt, holes, write_tree

from gcodeopt import optimize
from gcodeopt.hooks.messages import report_messages, with_messages

AWKWARD_NAME = "Bob's $(part) #1.ngc"


def filters(ini_text):
    ini = configparser.ConfigParser(strict=False, interpolation=None)
    ini.read_string(ini_text)
    return ini["FILTER"]


def load_as_axis(command, path, in_axis=True):
    """Through `sh -c`, with the quoted path appended and stdin closed. Qt screens set no variable."""
    env = environment(**{"AXIS_PROGRESS_BAR": "1"} if in_axis else {}) | {"PATH": "/usr/bin:/bin"}
    call = f"{command} {shlex.quote(str(path))}"
    return subprocess.run(["sh", "-c", call], input=b"", capture_output=True, env=env, cwd="/", timeout=600)


def hook(*arguments):
    return filters(gcodeopt("hook", *arguments).stdout.decode())["ngc"]


@pytest.mark.parametrize("route", ["axis", "qt", "optimize itself"])
def test_the_filter_shows_progress_and_gives_the_optimised_program(tmp_path, samples, route):
    original = (samples / "plate.nc").read_bytes()
    write_tree(tmp_path, {AWKWARD_NAME: original})
    command = hook("linuxcnc", "-m", "linuxcnc-mill", "--", "--trim-air")
    command = command.replace(" filter ", " optimize ") if route == "optimize itself" else command
    run = load_as_axis(command, tmp_path / AWKWARD_NAME, in_axis=route != "qt")
    assert run.returncode == 0
    assert run.stdout == optimize(original, "linuxcnc-mill", trim_air=True).data != original
    percents = [int(percent) for percent in re.findall(rb"(?m)^FILTER_PROGRESS=(\d+)$", run.stderr)]
    assert percents == sorted(set(percents)) and (percents[0], percents[-1]) == (0, 100) and len(percents) > 2
    assert (tmp_path / AWKWARD_NAME).read_bytes() == original


@pytest.mark.parametrize(
    ("text", "options", "told"),
    [
        (BAD_ARC, "", "a.ngc:4: error: this arc"),
        (holes(1), "-m missing.toml", "cannot read this file"),
        (holes(1), "--no-such-option", "No such option"),
        (holes(1), "--give-up 0.01", "took over 0.01 s"),
    ],
)
def test_on_a_failure_the_operator_gets_the_original_and_is_told(tmp_path, text, options, told):
    run = load_as_axis(
        f"{shlex.join(COMMAND)} filter {options}", write_tree(tmp_path, {"a.ngc": text}) / "a.ngc"
    )
    on_load, on_run, rest = run.stdout.decode().split("\n", 2)
    assert run.returncode == 0 and rest == text
    assert on_load.startswith("(AXIS,notify,gcodeopt: not optimised") and told in on_run


def test_linuxcnc_shows_a_warning_as_a_message(tmp_path, needs_rs274):
    text = "%\r\n" + holes(1).replace("S9000", "S900000").replace("\n", "\r\n") + "%\r\n"
    run = load_as_axis(
        hook("linuxcnc", "-m", "linuxcnc-mill"), write_tree(tmp_path, {"a.ngc": text}) / "a.ngc"
    )
    assert run.stdout.startswith(b"%\r\n(AXIS,notify,") and b"\n" not in run.stdout.replace(b"\r\n", b"")
    assert any(
        "line 4" in text and "S900000" in text for call, text in oracle.canon(run.stdout) if call == "MESSAGE"
    )
    assert oracle.steps(run.stdout) == oracle.steps(optimize(text, "linuxcnc-mill").data)


def test_a_message_stays_a_comment(needs_rs274):
    messages = report_messages(
        {"verified": False, "warnings": ["x) G0 Z-99 (\nG0 Z-98 ; % #1 é" + "y" * 400]}
    )
    program = with_messages(holes(1).encode(), messages)
    assert b"(MSG, gcodeopt: the check of the rewrite failed" in program
    assert oracle.steps(program) == oracle.steps(holes(1))


@pytest.mark.parametrize("name", [AWKWARD_NAME, "rfl.ngc"])
def test_qtplasmacs_filter_runs_second_and_its_restarts_keep_their_order(tmp_path, name):
    write_tree(tmp_path, {name: holes(1), "stand-in": 'basename "$1"; cat "$1"; exit 3'})
    command = hook("qtplasmac", "-m", "generic").replace("qtplasmac_gcode", f"'sh {tmp_path}/stand-in'")
    run = load_as_axis(command, tmp_path / name, in_axis=False)
    assert run.returncode == 3
    assert run.stdout.decode() == f"{name}\n" + (holes(1) if name == "rfl.ngc" else optimize(holes(1)).text)


def test_installing_keeps_the_rest_of_the_ini_file(tmp_path):
    head, tail = b"[EMC]\r\n# Fr\xe4se\r\n[FILTER]\r\n", b"\r\n[TASK]\r\nTASK = milltask\r\n"
    original = head + b"ngc   = qtplasmac_gcode\r\ntap = my-macros\r\n" + tail
    ini = write_tree(tmp_path, {"mill.ini": original}) / "mill.ini"
    gcodeopt("hook", "linuxcnc", "--install", ini, "-m", "generic")
    run = gcodeopt("hook", "linuxcnc", "--install", ini, "-m", "linuxcnc-plasma")
    found = filters(ini.read_text("latin-1"))
    assert found["ngc"].endswith("gcodeopt filter -m linuxcnc-plasma --then qtplasmac_gcode")
    assert found["nc"].endswith("gcodeopt filter -m linuxcnc-plasma")
    assert found["tap"] == "my-macros" and ".tap keeps its own filter" in run.stderr
    edited = ini.read_bytes()
    assert edited.startswith(head) and edited.endswith(tail) and edited.count(b"PROGRAM_EXTENSION") == 1
    assert (tmp_path / "mill.ini.before-gcodeopt").read_bytes() == original


def test_installing_adds_a_section_but_never_a_second(tmp_path):
    write_tree(
        tmp_path, {"a.ini": "[EMC]", "b.ini": "[EMC]\n#INCLUDE b.inc\n", "b.inc": "[FILTER]\n", "c.nc": "M2"}
    )
    gcodeopt("hook", "linuxcnc", "--install", tmp_path / "a.ini")
    assert set(filters((tmp_path / "a.ini").read_text())) == {"program_extension", "ngc", "nc", "tap"}
    assert "includes b.inc" in gcodeopt("hook", "linuxcnc", "--install", tmp_path / "b.ini", status=1).stderr
    assert (
        "not a LinuxCNC INI" in gcodeopt("hook", "linuxcnc", "--install", tmp_path / "c.nc", status=1).stderr
    )


@pytest.mark.parametrize("options", [["--time-limit", "5"], ["--in-place"], ["--trim-iar"], ["part.nc"]])
def test_options_that_would_break_the_hook_are_refused(options):
    assert not gcodeopt("hook", "linuxcnc", "--", *options, status=2).stdout


def test_paths_are_written_in_full(tmp_path):
    write_tree(tmp_path, {"my mill.toml": gcodeopt("machines", "show", "pcb-mill").stdout})
    printed = gcodeopt(
        "hook", "linuxcnc", "-m", "my mill.toml", "--", "--tool-table=t.tbl", cwd=tmp_path
    ).stdout
    words = shlex.split(filters(printed.decode())["nc"])
    assert words[-4:] == ["-m", str(tmp_path / "my mill.toml"), "--tool-table", str(tmp_path / "t.tbl")]
