"""The magazine searches against best-known values: python benchmarks/magazine.py [SET] [--seconds S]."""

import argparse
import csv
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gcodeopt.plan.magazine.layout import EMPTY, Pockets, Turn, best_layout
from gcodeopt.plan.magazine.switching import best_order, swaps_needed

INSTANCES = Path(__file__).resolve().parents[2] / "shared" / "benchmarks" / "magazine"


def instances(folder: str, prefix: str) -> Iterator[tuple[dict[str, str], list[int]]]:
    for row in csv.DictReader(
        (INSTANCES / folder / "best_known.tsv").read_text().splitlines(), delimiter="\t"
    ):
        if row["name"].startswith(prefix):
            text = (INSTANCES / folder / f"{row['name']}.txt").read_text()
            yield row, [int(number) for number in text.replace(",", " ").split()]


def indexing(row: dict[str, str], numbers: list[int], seed: int, seconds: float | None) -> int:
    tools, size = numbers[0], int(row["pockets"])
    frequency = np.triu(np.array(numbers[1 + tools :]).reshape(tools, tools), 1)
    apart = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    steps = np.minimum(apart, size - apart).astype(float)
    pockets = Pockets(steps=steps, is_ring=True, locked=np.zeros(size, bool), large=np.zeros(tools, bool))
    turns = [Turn(a, b, frequency[a, b]) for a, b in np.argwhere(frequency).tolist()]
    first = np.array([*range(tools), *[EMPTY] * (size - tools)])
    pocket_of = np.argsort(best_layout(turns, pockets, first, seed=seed, time_limit_s=seconds))[-tools:]
    return int((frequency * steps[np.ix_(pocket_of, pocket_of)]).sum())


def switching(row: dict[str, str], numbers: list[int], seed: int, seconds: float | None) -> int:
    count, tools, capacity = numbers[:3]
    jobs = [[np.flatnonzero(column).tolist()] for column in np.array(numbers[3:]).reshape(tools, count).T]
    order = best_order(jobs, capacity, seed=seed, time_limit_s=seconds)
    return swaps_needed([jobs[job] for job in order], capacity)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefix", nargs="?", default="", help="only instances whose names start so")
    parser.add_argument(
        "--seconds", type=float, default=10, help="for each instance; 0 is the default budget"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| Instance | Best known | Found | Gap | Seconds |\n|---|---|---|---|---|")
    for solve in (indexing, switching):
        for row, numbers in instances(solve.__name__, options.prefix):
            started = time.perf_counter()
            found, known = solve(row, numbers, options.seed, options.seconds or None), int(row["best_known"])
            took = time.perf_counter() - started
            print(
                f"| {row['name']} | {known} | {found} | {found / known - 1:+.3%} | {took:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
