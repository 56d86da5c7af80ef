"""Running the command as a user does, and programs to run it on."""

import cmath
import os
import random
import subprocess
import sys
import time

import pytest

COMMAND = [sys.executable, "-m", "gcodeopt"]
BAD_ARC = "G21 G90\nG0 X0 Y0 Z5\nG1 Z-1 F100\nG2 X40 Y0 R15\nG0 Z5\nM2\n"


def environment(**variables):
    return os.environ | {"GCODEOPT_CONFIG": ""} | variables


def gcodeopt(*arguments, status=0, env=None, **more):
    run = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        env=environment(**env or {}),
        timeout=600,
        **more,
    )
    run.stderr = run.stderr.decode(errors="replace")
    assert run.returncode == status and "Traceback" not in run.stderr, run.stderr
    return run


def start(*arguments, **more):
    return subprocess.Popen([*COMMAND, *map(str, arguments)], env=environment(), **more)


def holes(seed, count=20, side=100):
    """A drilling program in a poor order."""
    places = random.Random(seed).sample(range(side * side), count)
    body = "".join(f"G0 X{place % side * 2} Y{place // side * 2}\nG1 Z-2 F200\nG0 Z3\n" for place in places)
    return f"(plate {seed})\nG21 G90\nM3 S9000\nG0 Z3\nG0 X0 Y0\n{body}M5\nM2\n"


def spiral(moves):
    points = (cmath.rect(100 * step / moves, 300 * step / moves) for step in range(moves))
    cuts = "".join(f"X{point.real:.3f} Y{point.imag:.3f}\n" for point in points)
    return f"G21 G90\nM3 S9000\nG0 Z3\nG0 X0 Y0\nG1 Z-1 F900\n{cuts}G0 Z3\nG0 X0 Y0\nM2\n"


def write_tree(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder


def read_tree(folder):
    """All but the manifest and the summaries."""
    files = (path for path in folder.rglob("*") if path.is_file() and "gcodeopt-" not in path.name)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def wait_until(condition, patience_s=300):
    deadline_s = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)
    return found


def need(found, what):
    """Skips where something is absent, except in CI, which must have it."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found
