"""Nesting density beside spyrrow, rectangles against their optima, and a large job. Prints Markdown.

    python benchmarks/nesting.py [SUITE...] [--only NAME,NAME] [--seconds S] [--seed N]

Each solver gets one core and the same seconds. They run at the same time, in two processes, so both meet
the same load. Both layouts must pass the same check.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from statistics import mean

import spyrrow
from nesting_jobs import ROOT, SHARED, Jobs, rectangles, strip_suites

from gcodeopt.nest.check import faults
from gcodeopt.nest.job import Job, Layout, Placement, Sheet, used_length_mm
from gcodeopt.nest.solve import Effort, solve

SUITES = ("esicup", "outlines", "holes", "any-angle", "large", "rectangles", "thousand")
PUBLISHED_SIX = [[15, 25], [20, 10], [10, 30], [15, 35], [25, 20], [20, 10]]
THOUSAND = ("bracket.dxf:400", "lid.dxf:100", "flange.dxf:60", "gussets.dxf:150", "shim.dxf:140")
# spyrrow works in single precision, and rounds offset corners with chords.
PEER_SPACING_SHARE = 0.95


def peer_layout(job: Job, seconds: int, seed: int) -> Layout:
    items = [
        spyrrow.Item(str(k), list(item.outline.exterior.coords), item.count, item.rotations_deg)
        for k, item in enumerate(job.items)
    ]
    config = spyrrow.StripPackingConfig(
        early_termination=False,
        total_computation_time=seconds,
        min_items_separation=job.spacing_mm or None,
        num_workers=1,
        seed=seed,
    )
    solution = spyrrow.StripPackingInstance("job", job.stock[0].outline.bounds[3], items).solve(config)
    placements = tuple(
        Placement(
            item=int(at.id),
            x_mm=at.translation[0],
            y_mm=at.translation[1],
            rotation_deg=round(at.rotation, 4),
        )
        for at in solution.placed_items
    )
    return Layout(sheets=(Sheet(stock=0, placements=placements),), engine="spyrrow")


def density_percent(job: Job, layout: Layout) -> float:
    return 100 * job.part_area_mm2 / (used_length_mm(layout.sheets[0], job) * job.stock[0].outline.bounds[3])


def beside_peer(suite: str, jobs: Jobs, seconds: int, seed: int, pool: ProcessPoolExecutor) -> None:
    print(f"\n| {suite}, {seconds} s | Parts | gcodeopt % | spyrrow % | Lead | Winning engine |")
    print("|---|--:|--:|--:|--:|---|")
    densities = []
    for name, make in jobs.items():
        job = make()
        peer = pool.submit(peer_layout, job, seconds, seed)
        layout = solve(job, Effort(seed=seed, time_limit_s=seconds))[0].layout
        ours, theirs = density_percent(job, layout), density_percent(job, peer.result())
        gap_mm = PEER_SPACING_SHARE * job.spacing_mm
        note = (
            " (fails the check)"
            if faults(replace(job, spacing_mm=gap_mm, margin_mm=gap_mm), peer.result())
            else ""
        )
        densities.append((ours, theirs))
        cells = (
            name,
            job.part_count,
            f"{ours:.2f}",
            f"{theirs:.2f}{note}",
            f"{ours - theirs:+.2f}",
            layout.engine,
        )
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if len(densities) > 1:
        ours, theirs = map(mean, zip(*densities, strict=True))
        print(f"| **mean** | | **{ours:.2f}** | **{theirs:.2f}** | **{ours - theirs:+.2f}** | |")


def against_optima(only: list[str], seconds: float, seed: int) -> None:
    def pack(job: Job) -> tuple[float, str]:
        layout = solve(job, Effort(seed=seed, time_limit_s=seconds))[0].layout
        return used_length_mm(layout.sheets[0], job), layout.engine

    print(f"\n| rectangles, {seconds:g} s | Parts | Height | Optimum | % above | Winning engine |")
    print("|---|--:|--:|--:|--:|---|")
    gaps = []
    for path in sorted((SHARED / "benchmarks/rectangles").glob("*.json")):
        if only and path.stem not in only:
            continue
        case = json.loads(path.read_text())
        height, engine = pack(rectangles(case["rectangles"], case["strip_width"], (0.0, 90.0)))
        gaps.append(max(0.0, 100 * (height / case["optimal_height"] - 1)))
        count, best = len(case["rectangles"]), case["optimal_height"]
        print(f"| {path.stem} | {count} | {height:.6g} | {best} | {gaps[-1]:.2f} | {engine} |", flush=True)
    if gaps:
        print(f"| **mean** | | | | **{mean(gaps):.2f}** | |")
    height, engine = pack(rectangles(PUBLISHED_SIX, 40, (0.0,)))
    print(f"| Xie's six, unturned | 6 | {height:.6g} | 60 or less | | {engine} |")


def thousand_parts(seed: int) -> None:
    """The whole command at its default effort, from the drawings to the files."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "gcodeopt", "nest", *THOUSAND, "-m", "linuxcnc-plasma", "--kerf=1.5"]
        command += [
            "--sheet=2500x1250",
            f"--seed={seed}",
            "-o",
            f"{folder}/s.nc",
            "--json",
            f"{folder}/s.json",
        ]
        started_s = time.perf_counter()
        process = subprocess.Popen(command, cwd=ROOT / "samples/nest", stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started_s
        if status:
            sys.exit("the thousand-part job failed")
        report = json.loads(Path(folder, "s.json").read_text())
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print("\n| thousand | Sheets | % used, to the last part | Wall s | CPU s | Peak MB | Winning engine |")
    print("|---|--:|--:|--:|--:|--:|---|")
    print(
        f"| {report['parts']} parts | {report['sheets']} | {100 * report['used_density']:.2f} | {wall_s:.1f} "
        f"| {usage.ru_utime + usage.ru_stime:.1f} | {peak_mb:.0f} | {report['engine']} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)}; default all")
    parser.add_argument("--only", type=lambda names: names.split(","), default=[], help="jobs, by name")
    parser.add_argument("--seconds", type=int, help="default 20, and 10 for rectangles")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if set(options.suites) - set(SUITES):
        parser.error(f"the suites are {', '.join(SUITES)}")
    solve(rectangles(PUBLISHED_SIX, 40, (0.0,)), Effort(scale=0.01))  # Compiles the kernels.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(int).result()
        for suite in options.suites or SUITES:
            if suite == "thousand":
                thousand_parts(options.seed)
            elif not SHARED.is_dir():
                print(f"\n{suite} is skipped: it needs the folder ../shared")
            elif suite == "rectangles":
                against_optima(options.only, options.seconds or 10, options.seed)
            elif jobs := {n: j for n, j in strip_suites()[suite].items() if n in (options.only or [n])}:
                beside_peer(suite, jobs, options.seconds or 20, options.seed, pool)


if __name__ == "__main__":
    main()
