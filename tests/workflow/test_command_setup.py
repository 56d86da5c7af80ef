import json
import subprocess
import sys

import pytest
from workshop import COMMAND, environment, gcodeopt, holes, write_tree

import gcodeopt as package
from gcodeopt.cli.main import COMMANDS


def test_version():
    assert package.__version__ in gcodeopt("--version").stdout.decode()


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from gcodeopt.cli.main import cli\n"
        "for words in ([], ['optimize'], ['time'], ['batch'], ['watch'], ['hook'], ['filter']):\n"
        "    cli([*words, '--help'], standalone_mode=False)\n"
        "sys.exit(' '.join({'numpy', 'numba', 'rich', 'msgspec'} & set(sys.modules)) or 0)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


def test_the_default_machine_serves_the_command_line_only(tmp_path, monkeypatch):
    env = {"GCODEOPT_CONFIG": str(tmp_path / "new/config.toml")}
    write_tree(tmp_path, {"mine.toml": gcodeopt("machines", "show", "pcb-mill").stdout, "a.nc": holes(1)})
    gcodeopt("config", "--machine", "mine.toml", env=env, cwd=tmp_path)

    def machine_used(*options):
        run = gcodeopt("time", tmp_path / "a.nc", "--json", "-", *options, env=env)
        return json.loads(run.stdout)["machine"], "your default" in run.stderr

    assert machine_used() == ("mine", True)
    assert machine_used("-m", "haas-vf2") == ("haas-vf2", False)
    monkeypatch.setenv("GCODEOPT_CONFIG", env["GCODEOPT_CONFIG"])
    assert package.time(holes(1)).report["machine"] == "generic"
    (tmp_path / "mine.toml").unlink()
    assert "config.toml: error: the default machine" in gcodeopt("time", "a.nc", env=env, status=1).stderr
    assert b"machine: none" in gcodeopt("config", "--no-machine", env=env).stdout


def test_a_misspelt_setting_is_named(tmp_path):
    env = {"GCODEOPT_CONFIG": str(write_tree(tmp_path, {"c.toml": 'version = 1\nmachin = "x"'}) / "c.toml")}
    said = gcodeopt("config", env=env, status=1).stderr
    assert "c.toml:2" in said and "did you mean 'machine'" in said


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("opt", "plain,optimize"),
        ("optimize --tri", "plain,--trim-air"),
        ("time -m haas", "plain,haas-vf2"),
        ("time -m ./my", "file,./my"),
        ("verify par", "file,par"),
        ("hook free", "plain,freecad"),
    ],
)
def test_completion(typed, offered):
    env = {"_GCODEOPT_COMPLETE": "bash_complete", "COMP_WORDS": f"gcodeopt {typed}"}
    assert gcodeopt(env=env | {"COMP_CWORD": str(len(typed.split()))}).stdout.decode().split() == [offered]


def test_the_bash_script_completes_every_command(tmp_path):
    launcher = write_tree(tmp_path, {"gcodeopt": f'#!/bin/sh\nexec {" ".join(COMMAND)} "$@"\n'}) / "gcodeopt"
    launcher.chmod(0o755)
    script = (
        f'PATH={tmp_path}:$PATH; eval "$(gcodeopt completion bash)"; COMP_WORDS=(gcodeopt ""); COMP_CWORD=1;'
        '_gcodeopt_completion gcodeopt; echo "${COMPREPLY[@]}"'
    )
    run = subprocess.run(["bash", "-c", script], capture_output=True, text=True, env=environment())
    assert run.stdout.split() == list(COMMANDS)
