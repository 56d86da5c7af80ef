"""Installs the last commit as a wheel, as an sdist and from git, each into a new environment, and uses it.

    python tests/workflow/fresh_install.py python3.11 python3.13

It needs git and a package index. Every environment compiles its own kernels, so it is too slow for pytest.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
JOBS = {"plate.nc": "linuxcnc-mill", "panel.nc": "grbl-router", "coasters.nc": "grbl-laser"}


def run(*command, cwd):
    env = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "NUMBA"))}
    done = subprocess.run(command, cwd=cwd, env=env | {"GCODEOPT_CONFIG": ""}, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def new_environment(python, folder, requirement):
    folder.mkdir()
    run(python, "-m", "venv", "venv", cwd=folder)
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--no-compile", requirement, cwd=folder)
    return scripts


def use(gcodeopt, clone, folder):
    """The optimised samples, once every kind of shipped file has been needed."""
    programs = {}
    for name, machine in JOBS.items():
        sample, reports = clone / "samples" / name, ["--json", "report.json", "--html", "report.html"]
        programs[name] = run(gcodeopt, "optimize", sample, "-m", machine, *reports, cwd=folder)
        assert json.loads((folder / "report.json").read_text())["status"] == "optimized"
    for profile in (clone / "machines").glob("*.toml"):
        run(gcodeopt, "machines", "show", profile.stem, cwd=folder)
    for host in ("linuxcnc", "freecad", "fusion"):
        assert folder.name in run(gcodeopt, "hook", host, cwd=folder)
    run(gcodeopt, "batch", clone / "samples/magazine", "-o", "out", "-j", "1", cwd=folder)
    run(gcodeopt, "feeds", "--show-materials", cwd=folder)
    return programs


def main(pythons):
    with TemporaryDirectory() as name:
        folder, first = Path(name), None
        clone = folder / "clone"
        run("git", "clone", ROOT, clone, cwd=folder)
        run(new_environment(sys.executable, folder / "build", "build") / "python", "-m", "build", cwd=clone)
        sources = {
            "wheel": next(clone.glob("dist/*.whl")),
            "sdist": next(clone.glob("dist/*.tar.gz")),
            "git": f"git+{clone.as_uri()}",
        }
        print("| Python | From | Installed | Samples |\n|---|---|---|---|", flush=True)
        for number, python in enumerate(pythons):
            for kind, source in sources.items():
                place = folder / f"{kind}-{number}"
                scripts = new_environment(python, place, source)
                programs = use(scripts / "gcodeopt", clone, place)
                first = first or programs
                versions = [
                    run(scripts / one, "--version", cwd=place).split()[-1] for one in ("python", "gcodeopt")
                ]
                verdict = "the same bytes" if programs == first else "OTHER BYTES"
                print(f"| {versions[0]} | {kind} | {versions[1]} | optimised, {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or [sys.executable])
