"""The tool's own speed and memory, beside its peers and at ten times the size.

python benchmarks/speed.py [reader] [holes] [overlap] [filter]
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gcodeopt
from gcodeopt.gcode.program import read_program
from gcodeopt.machine import load_machine

HEADER = "(T1 D=1. CR=0.)\nG21 G90 G17\nS9000 M3\nG0 Z5.\nG0 X0. Y0.\n"
FOOTER = "M5\nM2\n"


def contours(lines: int) -> str:
    """Closed 48-sided outlines, scattered over a sheet."""
    rng, count = np.random.default_rng(1), lines // 51
    turn = np.linspace(0, 2 * np.pi, 49)
    pieces = [HEADER]
    for x, y in rng.uniform(0, 20 * math.sqrt(count), (count, 2)):
        radius = rng.uniform(1, 4)
        path = [f"X{x + radius * math.cos(a):.3f} Y{y + radius * math.sin(a):.3f}\n" for a in turn]
        pieces += ["G0 ", path[0], "G1 Z-1. F300.\n", *path[1:], "G0 Z5.\n"]
    return "".join([*pieces, FOOTER])


def holes(count: int, side_mm: float = 1000.0) -> str:
    rows = [f"X{x:.3f} Y{y:.3f}" for x, y in np.random.default_rng(2).uniform(0, side_mm, (count, 2))]
    rows[0] = f"G99 G81 {rows[0]} Z-2. R2. F300."
    return HEADER.partition("\n")[2] + "\n".join(rows) + "\nG80\n" + FOOTER


def crossing_slots(count: int) -> str:
    """Every slot passes through the middle, so that each overlaps all the others."""
    turn = np.random.default_rng(3).uniform(0, np.pi, count)
    slots = (
        f"G0 X{x:.3f} Y{y:.3f}\nG1 Z-1. F300.\nX{-x:.3f} Y{-y:.3f}\nG0 Z5.\n"
        for x, y in 40 * np.c_[np.cos(turn), np.sin(turn)]
    )
    free = (f"G0 X{x}. Y90.\nG1 Z-1.\nG0 Z5.\n" for x in (900, 100, 800, 200, 700))
    return "".join([HEADER, *slots, *free, FOOTER])


# A child's peak memory starts at its parent's, so a small process stands between us and the command.
MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdin=-3, stdout=-3, stderr=-3)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def run(*command: object, **env: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes of a command."""
    printed = subprocess.check_output(
        [sys.executable, "-c", MEASURE, *map(str, command)], env=os.environ | env
    )
    seconds, megabytes = map(float, printed.split())
    return seconds, megabytes


def optimize(folder: Path, text: str, *options: str, **env: str) -> tuple[float, float]:
    (folder / "in.nc").write_text(text)
    return run(
        sys.executable,
        "-m",
        "gcodeopt",
        "optimize",
        folder / "in.nc",
        "-o",
        folder / "out.nc",
        *options,
        **env,
    )


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def bench_reader(folder: Path) -> None:
    import pygcode

    for lines in (100_000, 1_000_000):
        text = contours(lines)
        row(f"`optimize`, {lines:,} lines", "{:.1f} s, {:.0f} MB".format(*optimize(folder, text)))
    machine = load_machine("linuxcnc-mill")
    read_program(HEADER, machine)
    started = time.perf_counter()
    read_program(text.encode(), machine)
    ours_s = time.perf_counter() - started
    rs274_s, _ = run("rs274", "-g", folder / "in.nc", os.devnull, HOME=str(folder))
    peer, started = pygcode.Machine(), time.perf_counter()
    for line in text.splitlines()[:10_000]:
        peer.process_block(pygcode.Line(line).block)
    pygcode_s = (time.perf_counter() - started) * 100
    row(
        "Reading 1,000,000 lines",
        f"{ours_s:.2f} s: {rs274_s / ours_s:.1f} times `rs274`, {pygcode_s / ours_s:.0f} times pygcode",
    )


def bench_holes(folder: Path) -> None:
    for count in (10_000, 100_000):
        seconds, megabytes = optimize(folder, holes(count))
        travel_mm = gcodeopt.time((folder / "out.nc").read_bytes()).report["travel_mm"]
        excess = 100 * (travel_mm / (0.7124 * math.sqrt(count * 1000.0**2)) - 1)
        row(
            f"`optimize`, {count:,} random holes",
            f"{seconds:.1f} s, {megabytes:.0f} MB, travel {excess:.1f}% above 0.7124 sqrt(n A)",
        )


def bench_overlap(folder: Path) -> None:
    for count in (3_000, 30_000):
        row(
            f"`optimize`, {count:,} slots that all overlap",
            "{:.1f} s, {:.0f} MB".format(*optimize(folder, crossing_slots(count))),
        )


def bench_filter(folder: Path) -> None:
    row("`--help`", f"{min(run(sys.executable, '-m', 'gcodeopt', '--help')[0] for _ in range(5)):.2f} s")
    row("`optimize`, 500 holes, warm", f"{min(optimize(folder, holes(500))[0] for _ in range(4)):.2f} s")
    panel = (Path(__file__).parents[1] / "samples" / "panel.nc").read_text()
    for name, text in (("500 holes", holes(500)), ("`samples/panel.nc`", panel)):
        with tempfile.TemporaryDirectory() as empty:
            row(f"First run, compiling: {name}", f"{optimize(folder, text, NUMBA_CACHE_DIR=empty)[0]:.1f} s")


def main() -> None:
    suites = {
        name.removeprefix("bench_"): suite for name, suite in globals().items() if name.startswith("bench_")
    }
    with tempfile.TemporaryDirectory() as name:
        for text in (holes(500), contours(20_000)):
            optimize(Path(name), text)
        print("| Job | Result |\n|---|---|")
        for suite in sys.argv[1:] or suites:
            suites[suite](Path(name))


if __name__ == "__main__":
    main()
