"""The planning commands against published figures: python benchmarks/shop.py [--seed N]."""

import argparse
import time
from pathlib import Path
from typing import Any

import gcodeopt

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT.parent / "shared" / "cases"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed

    def row(case: str, reference: float, key: str, command: str, **options: Any) -> None:
        started = time.perf_counter()
        report = getattr(gcodeopt, command)(seed=seed, **options).report
        took_s, bound = time.perf_counter() - started, report.get("lower_bound_s", "")
        print(
            f"| {command} {case} | {reference:g} | {report[key]:.4g} | {bound} | {took_s:.1f} |", flush=True
        )

    print("| Case | Reference | Found | Lower bound | Seconds |\n|---|---|---|---|---|")
    for name, optimum in (("penalty-sample", -315), ("penalty-hard", -360)):
        row(name, optimum, "penalty", "sequence", penalties=CASES / f"{name}.csv")
    slot = ROOT / "samples" / "planning" / "slot.toml"
    row("slot, minutes", 0.1395, "time_min", "feeds", job=slot, objective="time")
    row("slot, cost", 0.1703, "cost", "feeds", job=slot, objective="cost")
    row("f2 --pairs", 1303, "makespan_s", "cell", parts=CASES / "cell" / "f2.csv", pairs=True)
    for name, makespan_s in (("f2", 929), ("short1", 2157), ("med1", 3772), ("mix1", 3638)):
        row(name, makespan_s, "makespan_s", "cell", parts=CASES / "cell" / f"{name}.csv")


if __name__ == "__main__":
    main()
