import json
import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

import gcodeopt
from gcodeopt.cli.main import cli
from gcodeopt.report.cell import gantt_svg
from gcodeopt.shop.cell import schedule as search
from gcodeopt.shop.cell.model import Cell, Part, Schedule, lower_bound_s, timed
from gcodeopt.shop.cell.replay import ImpossibleScheduleError, replay

HEAD = "part,machine1,time1,machine2,time2,machine3,time3,qty\n"


def random_cell(rng, machines, parts, steps):
    def route():
        stations = rng.integers(1, machines + 1, rng.integers(1, steps + 1)).tolist()
        return tuple(
            (s, float(rng.integers(60)))
            for s, last in zip(stations, [0, *stations], strict=False)
            if s != last
        )

    pick_s, drop_s, travel_s = rng.integers(0, 6, 3).tolist()
    return Cell(
        machines=tuple(f"M{n}" for n in range(machines)),
        parts=tuple(Part(f"P{n}", route(), 1 + (n == 0)) for n in range(parts)),
        pick_s=pick_s,
        drop_s=drop_s,
        travel_s=travel_s,
    )


def brute_force_s(cell):
    routes = [[(0, 0), *part.route, (cell.output, 0)] for part in cell.parts for _ in range(part.quantity)]

    def finish(steps, ready, now, robot):
        if all(step == len(route) - 1 for step, route in zip(steps, routes, strict=True)):
            return now + robot * cell.travel_s
        full = {route[step][0] for step, route in zip(steps, routes, strict=True)} - {cell.output}
        best = math.inf
        for n, route in enumerate(routes):
            if steps[n] < len(route) - 1 and route[steps[n] + 1][0] not in full:
                (source, _), (target, work) = route[steps[n] : steps[n] + 2]
                start = max(ready[n], now + abs(source - robot) * cell.travel_s)
                end = start + cell.pick_s + abs(target - source) * cell.travel_s + cell.drop_s
                onward = (
                    [*steps[:n], steps[n] + 1, *steps[n + 1 :]],
                    [*ready[:n], end + work, *ready[n + 1 :]],
                )
                best = min(best, finish(*onward, end, target))
        return best

    return finish([0] * len(routes), [0] * len(routes), 0, 0)


@pytest.mark.parametrize("seed", range(40))
def test_tiny_cells_equal_brute_force(seed):
    cell = random_cell(np.random.default_rng(seed), 1 + seed % 4, 1 + seed % 3, 3)
    found = search.best_schedule(cell)
    replay(cell, found)
    assert lower_bound_s(cell) <= found.makespan_s == brute_force_s(cell)


@pytest.mark.parametrize("seed", range(30))
def test_even_the_narrowest_beam_never_deadlocks(seed):
    cell = random_cell(np.random.default_rng(seed), 2 + seed % 7, 15, 7)
    makespan_s, commands = search.wide_search(cell, 1)
    found = timed(cell, commands.tolist())
    replay(cell, found)
    assert found.makespan_s == makespan_s >= lower_bound_s(cell)


def test_the_published_figures(shared):
    assert gcodeopt.cell(HEAD + "P13,M1,10\n").report["makespan_s"] == 46
    assert gcodeopt.cell(shared / "cases/cell/f2.csv", pairs=True).report["makespan_s"] <= 1303
    assert gcodeopt.cell(shared / "cases/cell/f2.csv").report["makespan_s"] <= 929


def test_the_replay_refuses_what_could_not_happen():
    cell = Cell(machines=("M1",), parts=(Part("A", ((1, 10.0),), 2),))
    good = timed(cell, [0, 1, 0, 1])
    first, second, third, fourth = good.moves
    assert replay(cell, good).robot_busy_s == 48
    for moves, makespan_s, words in [
        ((first, replace(second, pick_at_s=12), third, fourth), 999, "still being cut"),
        ((first, second, replace(third, pick_at_s=second.dropped_at_s), fourth), 999, "before the robot"),
        ((replace(first, dropped_at_s=8), second, third, fourth), 999, "too quick"),
        ((first, third), 999, "full machine"),
        ((second,), 999, "route"),
        ((first, second), 999, "not every part"),
        (good.moves, good.makespan_s - 1, "not back"),
    ]:
        with pytest.raises(ImpossibleScheduleError, match=words):
            replay(cell, Schedule(moves, makespan_s))


@pytest.mark.parametrize("pairs", [False, True])
def test_quantities_names_and_robot_times(pairs):
    table = HEAD + "<A>,Mill,10,Lathe,5,,,3\nB,Mill,1,,,,,0\n"
    report = gcodeopt.cell(table, machines=["Lathe", "Mill"], pick=1, drop=2, travel=4, pairs=pairs).report
    assert report["order"] == ["<A>"] * 3
    assert report["moves"][0] == {
        "part": "<A>",
        "copy": 1,
        "from": "input",
        "to": "Mill",
        "start_s": 0,
        "end_s": 11,
    }
    assert report["utilisation"]["Mill"] == pytest.approx(30 / report["makespan_s"], abs=1e-4)
    assert "<A>: 0 to 11 s" in "".join(ElementTree.fromstring(gantt_svg(report)).itertext())


def test_a_time_may_be_a_program(tmp_path):
    program = "G21 G90\nG0 X0 Y0 Z0\nG1 X100. F100.\nM30\n"
    (tmp_path / "a.nc").write_text(program)
    (tmp_path / "parts.csv").write_text(HEAD + "A,M1,a.nc@haas-vf2\n")
    result = CliRunner().invoke(cli, ["cell", str(tmp_path / "parts.csv"), "--json", "-"])
    estimate_s = gcodeopt.time(program, "haas-vf2").report["accel_s"]
    assert estimate_s >= 60
    assert json.loads(result.stdout)["makespan_s"] == pytest.approx(36 + estimate_s, abs=0.06)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,M1,-5\n", "make it 0 or more"),
        ("A,M1,\n", "time1 is blank"),
        ("A,,5\n", "machine1 is blank"),
        ("A\n", "visits no machine"),
        ("A,M1,1:30\n", "not a number"),
        ("A,M1,gone.nc\n", "cannot read this file"),
        ("A,M1,5,,,,,1000000\n", "at most 20000 moves"),
        ("A,M999,5\n", "up to 100 machines"),
    ],
)
def test_bad_parts_are_refused(rows, words):
    with pytest.raises(gcodeopt.InputError, match=words):
        gcodeopt.cell(HEAD + rows)
