import math
import random
from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace

import gcodeopt
from gcodeopt.gcode.program import read_program
from gcodeopt.machine import load_machine
from gcodeopt.timing.cycle import time_moves

# Abd Elkhalek, Elhakim, Wahba and Moughith: moves, millimetres and measured seconds.
MEASURED = [
    (10, 536.331, 5.9), (20, 779.950, 10.4), (30, 930.514, 14.3), (50, 1233.326, 22.0),
    (75, 4967.717, 48.7), (100, 5708.72, 60.4), (150, 7381.654, 84.4), (200, 14591.58, 136.5),
    (250, 17249.7, 165.6), (8, 462.023, 4.9), (25, 971.752, 12.9), (49, 1235.36, 21.8),
]  # fmt: skip


@pytest.mark.parametrize(("moves", "length_mm", "measured_s"), MEASURED)
def test_the_ramp_machine_matches_its_stopwatch(moves, length_mm, measured_s):
    step = length_mm / moves
    text = "G91\n" + "".join(f"G0 X{0.6 * step * (-1) ** k:.4f} Y{0.8 * step:.4f}\n" for k in range(moves))
    report = gcodeopt.time(text, "ramp-vmc").report
    assert report["accel_s"] == pytest.approx(measured_s, rel=0.02)
    assert report["a0_s"] == pytest.approx(length_mm / 200, rel=1e-4)


def test_the_five_point_case():
    holes = "G81 X2. Y3. Z-1. R2. F100.\nX3. Y10.\nX6. Y5.\nX11. Y7.\nX9. Y12.\n"
    report = gcodeopt.optimize(f"G0 Z2.\nG0 X0. Y0.\n{holes}G80\nM30\n", "ramp-vmc").report
    assert report["after"]["travel_mm"] == pytest.approx(25.1726, abs=1e-4)


def slow_planner_s(points, feed, motion):
    """The fastest speed at many places along the path, from every limit that bears on it, integrated."""
    speeds, accels = np.array(motion.rapid_mm_per_min) / 60, np.array(motion.accel_mm_per_s2)

    def along(limits, direction):
        return min(limit / abs(part) for limit, part in zip(limits, direction, strict=True) if part)

    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    units = steps / lengths[:, None]
    tops, pulls = [min(feed, along(speeds, u)) for u in units], [along(accels, u) for u in units]
    corners = [0.0]
    for at, (u, w) in enumerate(pairwise(units)):
        sine = math.sqrt((1 + u @ w) / 2)
        pull = along(accels, (w - u) / np.linalg.norm(w - u))
        corners.append(
            min(pull * motion.junction_deviation_mm * sine / (1 - sine), tops[at] ** 2, tops[at + 1] ** 2)
        )
    energy = np.append(0, np.cumsum(2 * np.array(pulls) * lengths))
    total_s = 0.0
    for at, length in enumerate(lengths):
        edges = (1 - np.cos(np.linspace(0, np.pi, 2001))) / 2
        here = energy[at] + 2 * pulls[at] * length * (edges[1:] + edges[:-1]) / 2
        squared = (np.array([*corners, 0.0])[:, None] + np.abs(here - energy[:, None])).min(axis=0)
        total_s += (np.diff(edges) * length / np.minimum(tops[at], np.sqrt(squared))).sum()
    return total_s


@pytest.mark.parametrize("seed", range(12))
def test_the_planner_agrees_with_a_slow_integration(seed):
    rng, machine = random.Random(seed), load_machine("grbl-router")
    reach = rng.choice([0.5, 5, 80])
    points = np.cumsum(
        [[0, 0, 0]]
        + [
            [rng.uniform(0, reach), rng.uniform(-reach, reach) / 3, rng.uniform(-0.1, 0.1)] for _ in range(12)
        ],
        axis=0,
    ).round(4)
    text = "F3000\n" + "".join(f"G1 X{x} Y{y} Z{z}\n" for x, y, z in points[1:])
    ours = time_moves(read_program(text, machine)).accel_s.sum()
    assert ours == pytest.approx(slow_planner_s(points, 50, machine.motion), rel=0.003)


def test_a_short_buffer_slows_a_run_of_tiny_moves():
    tiny = "G91 F5000\n" + "G1 X0.05\n" * 2000
    assert (
        gcodeopt.time(tiny, "grbl-router").report["accel_s"]
        > 2 * gcodeopt.time("G1 X100 F5000", "grbl-router").report["accel_s"]
    )


def test_a_dog_leg_takes_as_long_as_its_slowest_axis():
    both, longer = (
        gcodeopt.time(text, "haas-vf2").report["accel_s"] for text in ("G0 X300. Y120.", "G0 X300.")
    )
    assert both == longer


def test_the_parts_add_up_and_tools_are_charged_their_changes(samples):
    report = gcodeopt.time((samples / "plate.nc").read_text(), "linuxcnc-mill").report
    for key in ("a0_s", "accel_s"):
        assert sum(part[key] for part in report["breakdown"].values()) == pytest.approx(report[key])
        assert sum(part[key] for part in report["by_tool"]) == pytest.approx(report[key])
    assert report["breakdown"]["tool_changes"]["a0_s"] == pytest.approx(3 * 6 + 2 * 0.8)


def test_a_staged_tool_is_indexed_while_the_spindle_cuts():
    machine = load_machine("haas-vf2")
    machine = replace(machine, magazine=replace(machine.magazine, stages=True))
    plain, staged = (f"T1 M6\n{call}G1 X100. F100.\nT9 M6\n" for call in ("", "T9\n"))
    seconds = [gcodeopt.time(text, machine).report["a0_s"] for text in (plain, staged)]
    assert seconds[0] - seconds[1] == pytest.approx(8 * machine.magazine.index_s)
