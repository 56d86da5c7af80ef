"""`gcodeopt batch` on a library of generated programs: one core against two, and its memory.

Run `python benchmarks/batch.py [PROGRAMS]` on an idle Linux computer, with the dask extra for psutil.
"""

import os
import random
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

PROGRAMS = 1000
SAMPLE_EVERY_S = 0.25


def program(seed: int) -> str:
    """A plate with holes in canned cycles and a few slots, for two or three tools."""
    rng = random.Random(seed)
    lines = ["%", f"(PLATE {seed})", "G21 G17 G90 G40 G80"]
    for tool in range(1, rng.randint(3, 4)):
        cells = rng.sample(range(30 * 20), rng.randint(8, 60))
        places = [(cell % 30 * 15, cell // 30 * 15) for cell in cells]
        lines += [f"(T{tool} D=4.)", f"T{tool} M6", "S8000 M3", "G0 X0. Y0.", f"G43 H{tool} Z5."]
        if tool == 1:
            lines += [f"G0 X{x}. Y{y}.\nG1 Z-2. F200.\nX{x + 8}. F600.\nG0 Z5." for x, y in places]
        else:
            lines += ["G81 X7. Y7. Z-8. R2. F150.", *(f"X{x}. Y{y}." for x, y in places), "G80"]
        lines += ["M5", "G53 G0 Z0."]
    return "\n".join([*lines, "M30", "%", ""])


def make_library(folder: Path, count: int) -> Path:
    for seed in range(count):
        path = folder / f"customer-{seed % 20}" / f"{seed}.nc"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(program(seed))
    return folder


def run(source: Path, output: Path, cores: int) -> tuple[float, float, float]:
    """Seconds on the clock, and the peak megabytes of the command and of its largest worker."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    command = [sys.executable, "-m", "gcodeopt", "batch", source, "-o", output, "-m", "linuxcnc-mill"]
    started_s, peak_mb = time.perf_counter(), {}
    pin = partial(os.sched_setaffinity, 0, allowed)
    with psutil.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=pin) as batch:
        while batch.poll() is None:
            with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
                for one in (batch, *batch.children()):
                    peak_mb[one.pid] = max(peak_mb.get(one.pid, 0), one.memory_info().rss / 1e6)
                batch.wait(SAMPLE_EVERY_S)
    if batch.returncode:
        sys.exit(f"batch ended with status {batch.returncode}")
    return time.perf_counter() - started_s, peak_mb.pop(batch.pid), max(peak_mb.values(), default=0)


def outputs(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.nc")}


def main(count: int) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        few, many = make_library(folder / "few", count // 10), make_library(folder / "many", count)
        run(few, folder / "compiled", 2)
        runs = {
            f"{count // 10:,} programs, two cores": run(few, folder / "tenth", 2),
            f"{count:,} programs, one core": (one := run(many, folder / "one", 1)),
            f"{count:,} programs, two cores": (two := run(many, folder / "two", 2)),
            "The same again, all up to date": run(many, folder / "two", 2),
        }
        same = "the same" if outputs(folder / "one") == outputs(folder / "two") else "OTHER"
    print("| Run | Seconds | Command, MB | Largest worker, MB |\n|---|---:|---:|---:|")
    for label, (seconds, command_mb, worker_mb) in runs.items():
        print(f"| {label} | {seconds:.1f} | {command_mb:.0f} | {worker_mb:.0f} |")
    print(f"\nTwo cores are {one[0] / two[0]:.2f} times as fast as one, with {same} bytes.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else PROGRAMS)
