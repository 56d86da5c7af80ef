import json
import os
import resource
import subprocess
import sys

import pytest
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cli.main import cli
from gcodeopt.machine import built_in_machines, load_machine

PROFILE = 'version = 1\nprocess = "mill"\ndialect = "grbl"\n[motion]\nrapid_mm_per_min = [900, 900, 900]\n'


def run(*arguments, **keywords):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False, **keywords)


def spawn(*arguments, **keywords):
    return subprocess.run(
        [sys.executable, "-m", "gcodeopt", *map(str, arguments)],
        stderr=subprocess.PIPE,
        check=False,
        **keywords,
    )


@pytest.fixture
def panel(samples, tmp_path):
    path = tmp_path / "façade panel.nc"
    path.write_bytes((samples / "panel.nc").read_bytes())
    return path


def test_pipe_file_in_place_and_python_give_the_same_program(panel, tmp_path):
    expected = gcodeopt.optimize(panel.read_bytes()).data
    piped = run("optimize", input=panel.read_bytes())
    assert piped.stdout_bytes == expected and "saves" in piped.stderr and "assumed" in piped.stderr
    report = json.loads(run("optimize", panel, "-o", tmp_path / "fast.nc", "--json", "-").stdout)
    assert {"schema", "status", "reasons"} <= report.keys() and {"a0_s", "accel_s", "travel_mm"} <= report[
        "after"
    ].keys()
    assert run("verify", panel, tmp_path / "fast.nc").exit_code == 0
    assert run("verify", tmp_path / "fast.nc", panel).exit_code == 1
    run("optimize", panel, "--in-place")
    assert panel.read_bytes() == (tmp_path / "fast.nc").read_bytes() == expected


SAVED_AS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "tape leader": lambda text: b"\0" * 300 + text.encode() + b"\0" * 90,
    "no last newline": lambda text: text.rstrip().encode(),
}
TYPED_AS = {
    "lower case": str.lower,
    "no spaces": lambda text: "\n".join(
        line if "(" in line else line.replace(" ", "") for line in text.split("\n")
    ),
    "numbered": lambda text: "".join(f"N{n} {line}" for n, line in enumerate(text.splitlines(keepends=True))),
    "blank lines": lambda text: text.replace("\n", "\n\n"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_program_comes_back_as_it_was_saved(panel, form):
    text, save = "(Größe Ø 6)\n" + panel.read_text(), SAVED_AS[form]
    assert gcodeopt.optimize(save(text)).data == save(gcodeopt.optimize(text).text)


@pytest.mark.parametrize("form", TYPED_AS)
def test_the_way_it_was_typed_changes_no_figure(panel, form):
    text = panel.read_text()
    assert gcodeopt.optimize(TYPED_AS[form](text)).report["after"] == gcodeopt.optimize(text).report["after"]


@pytest.mark.parametrize(
    ("content", "machine", "said"),
    [
        (bytes(range(256)) * 9, "generic", "binary"),
        (b"G0 X0 Y0\nG2 X40 Y0 R15\n", "generic", "in.nc:2: error: this arc"),
        (None, "generic", "cannot read"),
        (b"G0 X1\n", "grbl-ruoter", "did you mean 'grbl-router'"),
        (b"G0 X1\n", PROFILE.replace("rapid_mm", "rapids_mm"), "did you mean 'rapid_mm_per_min'"),
        (b"G0 X1\n", PROFILE.replace("900]", "-9]"), "mine.toml:5: error"),
        (b"G0 X1\n", PROFILE.replace('"mill"', '"mil"'), "did you mean 'mill'"),
        (b"G0 X1\n", PROFILE.replace("version = 1", "version = 9"), "upgrade"),
        (b"G0 X1\n", PROFILE.replace("]\n", "\n"), "not valid TOML"),
    ],
    ids=["binary", "arc", "missing", "name", "key", "range", "choice", "version", "syntax"],
)
def test_bad_input_gets_one_error_and_touches_nothing(tmp_path, content, machine, said):
    if content:
        (tmp_path / "in.nc").write_bytes(content)
    if "\n" in machine:
        (tmp_path / "mine.toml").write_text(machine)
        machine = tmp_path / "mine.toml"
    (tmp_path / "out.nc").write_text("before")
    result = run("optimize", tmp_path / "in.nc", "-m", machine, "-o", tmp_path / "out.nc")
    assert (result.exit_code, result.stdout, (tmp_path / "out.nc").read_text()) == (1, "", "before")
    assert said in result.stderr and result.stderr.count("error:") == 1 and "remedy:" in result.stderr


@pytest.mark.parametrize(
    "usage",
    [
        ["--json", "-"],
        ["--in-place", "-o", "x"],
        ["--keep-out", "1,2"],
        ["--stock-top", "nan"],
        ["--json", "FILE"],
    ],
)
def test_bad_usage_is_exit_2(panel, usage):
    assert run("optimize", panel, *(panel if word == "FILE" else word for word in usage)).exit_code == 2


@pytest.mark.parametrize("text", ["", "\n", "(only a comment)", "%\n%\n", "G0 X1"])
@pytest.mark.parametrize("machine", ["generic", "grbl-laser", "pen-plotter", "punch-laser"])
def test_programs_with_nothing_to_do(text, machine):
    result = gcodeopt.optimize(text, machine, trim_air=True, stock_top=0, regroup_tools=True, reverse=True)
    assert result.text == text and result.report["reasons"]
    assert gcodeopt.verify(text, text + "\n", machine).report["verified"]


def test_a_full_disk_leaves_the_input_whole_and_no_partial_file(panel):
    before = panel.read_bytes()
    gcodeopt.optimize(before)  # So that the child has no kernels to cache.

    def tiny_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    done = spawn("optimize", panel, "--in-place", preexec_fn=tiny_disk)
    assert done.returncode == 1 and b"cannot write" in done.stderr and b"Traceback" not in done.stderr
    assert panel.read_bytes() == before and list(panel.parent.iterdir()) == [panel]


def test_a_kill_in_mid_write_leaves_nothing_that_looks_like_a_program(panel):
    before = panel.read_bytes()
    script = "import os; os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
    script += f"from gcodeopt.files import *\nwrite_atomically({str(panel)!r}, b'G0')"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -9
    assert panel.read_bytes() == before
    assert [path.suffix for path in sorted(panel.parent.iterdir())] == [".partial", ".nc"]


def test_an_unwritable_place_and_a_closed_pipe_are_errors(panel):
    assert "cannot write" in run("optimize", panel, "-o", panel / "under a file.nc").stderr
    reader, writer = os.pipe()
    os.close(reader)
    done = spawn("optimize", panel, stdout=writer)
    os.close(writer)
    assert done.returncode == 1 and b"cut short" in done.stderr and b"Traceback" not in done.stderr


def test_help_loads_no_numerical_library():
    script = "import sys\nfrom gcodeopt.cli.main import cli\n"
    script += "cli(['optimize', '--help'], standalone_mode=False)\nsys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode == 0


def test_every_built_in_machine_loads_and_every_command_is_a_function():
    assert len([load_machine(name) for name in built_in_machines()]) >= 14
    assert all(callable(getattr(gcodeopt, name)) for name in gcodeopt.__all__)


def test_running_out_of_memory_is_a_clear_error(panel, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr("gcodeopt.api.time.read_for", exhausted)
    result = run("time", panel)
    assert result.exit_code == 1 and "not enough memory" in result.stderr
