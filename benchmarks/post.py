"""The corpus posted there and back, judged by rs274; `check` on it; and the speed of both.

python benchmarks/post.py [--lines N]
"""

import argparse
import csv
import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "tests" / "post")]

from oracle import Rejected  # noqa: E402
from post_judge import cuts, first_difference, own_dialect  # noqa: E402

import gcodeopt  # noqa: E402
from gcodeopt.gcode.program import read_program  # noqa: E402
from gcodeopt.machine import load_machine  # noqa: E402
from gcodeopt.post.check import findings  # noqa: E402

CORPUS = ROOT.parent / "shared" / "corpus"
TARGETS = ("grbl", "fanuc", "haas", "mach3", "marlin")


def corpus() -> list[tuple[Path, str]]:
    with (CORPUS / "gcode" / "SOURCES.tsv").open(newline="") as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    return [
        (CORPUS / row["file"], row["controller dialect"]) for row in rows if row["file"].startswith("gcode")
    ]


def round_trips() -> None:
    counts: dict[str, Counter[str]] = {target: Counter() for target in TARGETS}
    reasons: dict[str, Counter[str]] = {target: Counter() for target in TARGETS}
    for path, _ in corpus():
        data = path.read_bytes()
        try:
            original = cuts(data)
        except Rejected:
            continue
        for target in TARGETS:
            try:
                there = gcodeopt.post(data, "linuxcnc", target).text
            except gcodeopt.InputError as error:
                reasons[target][error.message] += 1
                continue
            back = gcodeopt.post(there, target, "linuxcnc").text
            difference = first_difference(original, cuts(back))
            counts[target]["different" if difference else "same"] += 1
            counts[target]["errors"] += gcodeopt.check(there, target).report["errors"]
            if difference:
                print(f"{path.name} by {target}: {difference}", file=sys.stderr)
    print("| There and back | Same cuts | Different | Refused | Errors under check | Reasons for refusing |")
    print("|---|---|---|---|---|---|")
    for target, count in counts.items():
        named = "; ".join(f"{reason} ({n})" for reason, n in reasons[target].most_common())
        refused = reasons[target].total()
        print(
            f"| {target} | {count['same']} | {count['different']} | {refused} | {count['errors']} | {named} |"
        )


def own_errors() -> None:
    print("\n| Program | Dialect | Errors under check |\n|---|---|---|")
    clean = 0
    for path, label in corpus():
        found = gcodeopt.check(path.read_bytes(), own_dialect(label)).report["findings"]
        errors = [f"{f['line']}: {f['message']}" for f in found if f["severity"] == "error"]
        clean += not errors
        if errors:
            print(f"| {path.name} | {own_dialect(label)} | {'; '.join(errors)} |")
    print(f"| The other {clean} | | none |")


def cpu_seconds(action: Callable[[], object]) -> float:
    started = time.process_time()
    action()
    return time.process_time() - started


def speeds(lines: int) -> None:
    moves = (
        f"G3 X{n % 400 + 1}. Y{n // 400 % 300}. R900." if n % 10 == 5 else
        f"G1 X{n % 400 + 0.5:.3f} Y{n // 400 % 300}. Z{-1 + math.sin(n) / 2:.3f}"
        for n in range(lines)
    )  # fmt: skip
    text = "\n".join(["G21 G90", "M3 S9000", "G0 X0. Y0. Z5.", "G1 Z-1. F900.", *moves, "M2", ""])
    machine = load_machine("linuxcnc-mill")
    reading_s = cpu_seconds(lambda: read_program(text, machine))
    program = read_program(text, machine)
    print(f"\n| {lines:,} lines, a tenth of them arcs | CPU seconds | Times the reading |\n|---|---|---|")
    for name, seconds in (
        ("Reading", reading_s),
        ("The rules of check", cpu_seconds(lambda: findings(program))),
        ("post to Fanuc, verified and checked", cpu_seconds(lambda: gcodeopt.post(text, machine, "fanuc"))),
    ):
        print(f"| {name} | {seconds:.2f} | {seconds / reading_s:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=1_000_000)
    line_count = parser.parse_args().lines
    round_trips()
    own_errors()
    speeds(line_count)
