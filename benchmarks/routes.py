"""The route search against optima, best-known values and peers: python benchmarks/routes.py [SUITE...].

Prints Markdown tables. Peers come from the `bench` extra; one that is not installed is left out.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TypeVar

import numpy as np
import routes_instances as instances
from routes_peers import PEERS

from gcodeopt import order_points
from gcodeopt.machine import load_machine
from gcodeopt.search.budget import open_budget
from gcodeopt.search.kernel import Ints
from gcodeopt.search.routes import Travel, route_cost, solve_matrix, solve_route
from gcodeopt.search.settings import PRESETS, SearchSettings
from gcodeopt.search.tour.solve import order_plane

R = TypeVar("R")
Options = argparse.Namespace


def timed(run: Callable[[], R]) -> tuple[R, float]:
    started_s = time.perf_counter()
    return run(), time.perf_counter() - started_s


def heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n{title}\n")
    row(columns)
    print("|---" * len(columns) + "|")


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def rounded_tour(tsp: instances.Tsp, seconds: float, seed: int) -> Ints:
    """The search of `order_points`, on TSPLIB's rounded lengths, which the peers get too."""
    with open_budget(0.0, seconds) as budget:
        rng = np.random.default_rng(seed)
        return order_plane(tsp.xy, Travel(), None, rng, budget, SearchSettings(), tsp.bias)


def tsplib(options: Options) -> None:
    solvers: dict[str, Callable[[instances.Tsp, float], Ints]] = {
        "gcodeopt": partial(rounded_tour, seed=options.seed),
        "order_points": lambda tsp, seconds: order_points(tsp.xy, seed=options.seed, time_limit=seconds),
        **{name: solve for name, (module, solve) in PEERS.items() if find_spec(module)},
    }
    chosen = [name for name in options.solvers if name in solvers]
    tsps = [tsp for tsp in instances.tsplib(0, 4000) if not options.only or tsp.name in options.only]
    for seconds in options.seconds or [1, 5, 30]:
        heading(f"TSPLIB at {seconds:g} s: per cent above the optimum (seconds)", ["Instance", *chosen])
        excess = np.zeros((len(tsps), len(chosen)))
        for tsp, percents in zip(tsps, excess, strict=True):
            runs = [timed(partial(solvers[name], tsp, seconds)) for name in chosen]
            percents[:] = [tsp.excess_percent(order) for order, _ in runs]
            row([tsp.name, *(f"{p:.3f} ({s:.2f})" for p, (_, s) in zip(percents, runs, strict=True))])
        row(["Mean", *(f"{percent:.3f}" for percent in excess.mean(axis=0))])


def peak_mb() -> str:
    if sys.platform == "win32":
        return "not measured"
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f}"


def large(options: Options) -> None:
    heading("Large TSPLIB, by `order_points`", ["Instance", "Seconds", "Above optimum, %", "Peak so far, MB"])
    for tsp in instances.tsplib(4001, 100_000):
        for seconds in options.seconds or [60 if len(tsp.xy) > 50_000 else 20]:
            if not options.only or tsp.name in options.only:
                order, took_s = timed(partial(order_points, tsp.xy, seed=options.seed, time_limit=seconds))
                row([tsp.name, f"{took_s:.1f}", f"{tsp.excess_percent(order):.2f}", peak_mb()])


def constrained(title: str, load: Callable[[], list[instances.Constrained]], options: Options) -> None:
    for seconds in options.seconds or [10]:
        heading(f"{title} at {seconds:g} s", ["Instance", "Cost", "Best known", "Above, %", "Seconds"])
        excess = []
        for case in load():
            route, took_s = timed(
                partial(solve_matrix, case.problem, seed=options.seed, time_limit_s=seconds)
            )
            cost, above = case.checked_cost(route), ""
            if case.best_known:
                excess.append(100 * (cost / case.best_known - 1))
                above = f"{excess[-1]:.2f}"
            row([case.name, f"{cost:.0f}", case.best_known or "", above, f"{took_s:.1f}"])
        row(["Mean", "", "", f"{np.mean(excess):.3f}", ""])


def holes(options: Options) -> None:
    heading("Random holes, default work", ["Holes", "Seconds", "Above 0.7124 sqrt(n area), %"])
    for count in (100, 500, 10_000, 100_000):
        route, took_s = timed(partial(solve_route, instances.holes(count), seed=options.seed))
        row([f"{count:,}", f"{took_s:.2f}", f"{100 * (route.cost / (712.4 * count**0.5) - 1):.2f}"])


def jobs(options: Options) -> None:
    makers = {
        "Holes before outlines": instances.parts,
        "The same, 16 entries each": partial(instances.parts, options=16),
        "Depth passes": instances.passes,
        "One-way strokes": partial(instances.strokes, reversible=False),
        "Reversible strokes": partial(instances.strokes, reversible=True),
    }
    counts = (40, 1000, 20_000)
    heading("Constrained jobs, default work: metres of travel (seconds)", ["Job", *map(str, counts)])
    for name, make in makers.items():
        runs = [timed(partial(solve_route, make(count), seed=options.seed)) for count in counts]
        row([name, *(f"{route.cost / 1000:.2f} ({took_s:.3f})" for route, took_s in runs)])


def classic(options: Options) -> None:
    """Relative percentage deviation: how far each preset ends above the best that any reached."""
    counts = (85, 150, 275)
    for seconds in options.seconds or [2]:
        heading(f"Presets at {seconds:g} s: per cent above the best of them", ["Preset", *map(str, counts)])
        solve = partial(solve_route, seed=options.seed, time_limit_s=seconds)
        costs = np.array(
            [
                [solve(instances.holes(n), settings=SearchSettings(preset=p)).cost for n in counts]
                for p in PRESETS
            ]
        )
        for preset, deviations in zip(PRESETS, 100 * (costs / costs.min(axis=0) - 1), strict=True):
            row([preset, *(f"{deviation:.1f}" for deviation in deviations)])


def rapid_travel(machine: str) -> Travel:
    motion = load_machine(machine).motion
    x, y, z = (rate / 60 for rate in motion.rapid_mm_per_min)
    if motion.model == "ramp":
        ramp = {"ramp_s": motion.t_acc_s or 0.0, "ramp_mm": motion.ramp_mm}
        return Travel(kind="ramp", speed_mm_per_s=(x, y, z), path_speed_mm_per_s=max(x, y, z), **ramp)
    kind = "dogleg" if motion.rapids == "dog-leg" else "straight"
    return Travel(kind=kind, speed_mm_per_s=(x, y, z), accel_mm_per_s2=motion.accel_mm_per_s2)


def objective(options: Options) -> None:
    columns = ["Machine", "Holes", "Ordered by distance, s", "Ordered by time, s", "Gain, %"]
    heading("Rapid time between random holes on a 400 mm plate", columns)
    for machine in ("ramp-vmc", "haas-vf2"):
        for count in (100, 500, 2000):
            plain = instances.holes(count, side_mm=400)
            in_time = replace(plain, travel=rapid_travel(machine))
            shortest_s = route_cost(in_time, solve_route(plain, seed=options.seed).order)
            quickest_s = solve_route(in_time, seed=options.seed).cost
            gain = 100 * (1 - quickest_s / shortest_s)
            row([machine, count, f"{shortest_s:.2f}", f"{quickest_s:.2f}", f"{gain:.2f}"])


SUITES: dict[str, Callable[[Options], None]] = {
    "large": large,  # first, so that the peers' matrices are not in its peak memory
    "tsplib": tsplib,
    "sop": partial(constrained, "Sequential ordering", instances.sop),
    "cutting": partial(constrained, "Sheet cutting", instances.cutting),
    "holes": holes,
    "jobs": jobs,
    "classic": classic,
    "objective": objective,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; default all")
    parser.add_argument("--seconds", type=float, nargs="+", help="time limits, in place of each suite's own")
    solvers = ["gcodeopt", "order_points", *PEERS]
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=["gcodeopt", "fast-tsp", "nearest"])
    parser.add_argument("--only", nargs="+", metavar="INSTANCE", help="TSPLIB instances to run")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(sorted(unknown))}")
    for warm_up in (instances.holes(5), instances.holes(200), instances.parts(80, options=2)):
        solve_route(warm_up)
    for name in options.suites or SUITES:
        SUITES[name](options)


if __name__ == "__main__":
    main()
