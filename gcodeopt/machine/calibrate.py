"""Fitting a machine's rapids to stopwatch times, and the program that gives the times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace

from gcodeopt.errors import InputError
from gcodeopt.machine.profile import Machine, Motion
from gcodeopt.tables import Table

COLUMNS = {
    "moves": ("move", "count", "n", "holes", "points"),
    "length_mm": ("length", "distance", "total_length", "path_length", "travel"),
    "seconds": ("measured", "measured_s", "time", "time_s"),
    "axis": (),
    "run": (),
}
MOST_RUNS = 1000
_RUN_S = 15.0  # Long enough that a thumb's 0.2 s hardly counts.
_STROKE_MM = {"X": 300.0, "Y": 300.0, "Z": 30.0}
_GOOD_FIT = 0.03

# Seconds for rapids from rest to rest, given their steps in X, Y and Z.
RapidTime = Callable[[np.ndarray, Motion], np.ndarray]


@dataclass(frozen=True, slots=True)
class Run:
    axis: str
    """X, Y or Z; or nothing, for moves in any direction of the XY plane."""
    moves: int
    length_mm: float
    """Of all its moves together."""
    seconds: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Fit:
    kind: str
    changes: dict[str, Any]
    """The keys of [motion] that it sets."""
    fitted_s: np.ndarray
    speed_mm_per_s: float
    per_move_s: float
    """What a long move loses to speeding up and slowing down."""


def planned_runs(machine: Machine, rapid_s: RapidTime, stroke_mm: float | None) -> list[Run]:
    """On each axis: long strokes show the speed, and short ones the time to reach it."""
    runs = []
    has_z = machine.process in ("mill", "auto") and machine.motion.model != "ramp"
    for index, axis in enumerate("XYZ" if has_z else "XY"):
        travel_mm = (machine.limits.travel_mm or (np.inf,) * 3)[index]
        longest_mm = (
            min(_STROKE_MM["Z"], stroke_mm or np.inf) if axis == "Z" else stroke_mm or _STROKE_MM[axis]
        )
        for share in (1.0, 0.25, 0.02):
            step_mm = max(round(min(longest_mm, travel_mm / 2) * share, 1), 0.1)
            each_s = float(rapid_s(step_mm * np.eye(3)[index], machine.motion))
            moves = 2 * int(np.clip(round(_RUN_S / each_s / 2), 1, 100))
            runs.append(Run(axis, moves, round(moves * step_mm, 1)))
    return runs


def air_program(runs: list[Run]) -> str:
    """In LinuxCNC's dialect. Each run goes out and back from where the tool stands, so it needs no offset."""
    room = {run.axis: run.length_mm / run.moves for run in reversed(runs)}
    needed = " ".join(f"{axis}{room[axis]:g}" for axis in sorted(room))
    lines = [
        "(Clear the table, take out the tool and set rapids to 100 percent.)",
        f"(The head needs this many mm free towards plus: {needed})",
        "G21 G17 G40 G94",
        "M5",
        "G91",
    ]
    for number, run in enumerate(runs, 1):
        step = f"{run.length_mm / run.moves:.1f}"
        lines += [f"(MSG, Run {number} of {len(runs)}. Time it from resume to standstill.)", "M0"]
        lines += [f"G0 {run.axis}{step}", f"G0 {run.axis}-{step}"] * (run.moves // 2)
    return "\n".join([*lines, "G90", "M2", ""])


def read_runs(table: Table) -> list[Run]:
    runs: list[Run] = []
    for row in table.rows:
        axis = row.text("axis", "").upper().replace("XY", "")
        if axis not in ("", "X", "Y", "Z") or len(runs) == MOST_RUNS:
            raise row.error(
                "this run cannot be used", remedy=f"give at most {MOST_RUNS} runs, along X, Y or Z"
            )
        length_mm, seconds = row.number("length_mm", least=0.001), row.number("seconds", least=0.001)
        runs.append(Run(axis, row.count("moves", least=1), length_mm, seconds))
    return runs


def fit_runs(runs: list[Run], motion: Motion, kind: str, rapid_s: RapidTime, file: str) -> Fit:
    """With `kind` auto, the profile's own model is kept unless it fits badly and a free ramp fits well."""
    if kind != "auto":
        return _fit(runs, motion, kind, rapid_s, file)
    own = _fit(runs, motion, "ramp-distance" if motion.model == "ramp" else "accel", rapid_s, file)
    if worst_share(runs, own) <= _GOOD_FIT or any(run.axis == "Z" for run in runs):
        return own
    free = _fit(runs, motion, "ramp", rapid_s, file)
    return free if worst_share(runs, free) < worst_share(runs, own) / 2 else own


def worst_share(runs: list[Run], fit: Fit) -> float:
    return float(np.abs(fit.fitted_s / [run.seconds for run in runs] - 1).max())


def fit_notes(runs: list[Run], fit: Fit) -> list[str]:
    notes = []
    if worst_share(runs, fit) > 2 * _GOOD_FIT:
        notes.append("the fit is poor: time the runs with the largest residuals again, or try another --fit")
    if (
        fit.kind == "ramp"
        and min(run.length_mm / run.moves for run in runs) > 2 * fit.changes["ramp_distance_mm"]
    ):
        notes.append(
            "no run is short enough to tell t_acc_s from ramp_distance_mm; only their joint effect is known"
        )
    return notes


def _fit(runs: list[Run], motion: Motion, kind: str, rapid_s: RapidTime, file: str) -> Fit:
    if kind != "accel" and any(run.axis == "Z" for run in runs):
        raise InputError(
            "a ramp is fitted to runs in X and Y", file=file, remedy="remove the Z runs, or use --fit accel"
        )
    by_axis = kind == "accel" and all(run.axis for run in runs)
    groups = np.array([run.axis if by_axis or run.axis == "Z" else "XY" for run in runs])
    changes: dict[str, Any] = {}
    fitted_s, figures = np.empty(len(runs)), []
    for axes in sorted(set(groups.tolist())):
        some = [run for run, group in zip(runs, groups, strict=True) if group == axes]
        group = _Group(some, axes, motion, kind, rapid_s, file)
        changes |= group.solve()
        motion = replace(motion, **changes)
        fitted_s[groups == axes] = group.seconds(motion)
        figures.append(_figures(motion, "XYZ".index(axes[0])))
    return Fit(
        kind=kind, changes=changes, fitted_s=fitted_s, speed_mm_per_s=figures[0][0], per_move_s=figures[0][1]
    )


def _figures(motion: Motion, axis: int) -> tuple[float, float]:
    speed = motion.rapid_mm_per_min[axis] / 60
    if motion.model == "ramp":
        return speed, 2 * (motion.t_acc_s or 0.0) - 2 * motion.ramp_mm / speed
    return speed, speed / motion.accel_mm_per_s2[axis]


class _Group:
    """The runs that share one speed."""

    def __init__(
        self, runs: list[Run], axes: str, motion: Motion, kind: str, rapid_s: RapidTime, file: str
    ) -> None:
        self.axes, self.motion, self.kind, self.rapid_s, self.file = axes, motion, kind, rapid_s, file
        self.moves, self.length_mm, self.measured_s = np.array(
            [(run.moves, run.length_mm, run.seconds) for run in runs], float
        ).T
        self.step_mm = self.length_mm / self.moves

    def seconds(self, motion: Motion) -> np.ndarray:
        return self.moves * self.rapid_s(np.outer(self.step_mm, np.eye(3)["XYZ".index(self.axes[0])]), motion)

    def _straight_line(self) -> tuple[float, float]:
        """The speed and the loss a move, where seconds = length / speed + moves * loss."""
        (pace, loss_s), *_ = np.linalg.lstsq(np.stack([self.length_mm, self.moves], axis=1), self.measured_s)
        if self.step_mm.max() < 1.2 * self.step_mm.min() or not 1e-6 < pace < 1e4:
            raise InputError(
                f"the runs in {self.axes} do not show a speed",
                file=self.file,
                cause="it takes runs with moves of different lengths, and longer moves must take longer",
                remedy="check that length_mm is each run's total, and that the times are in their rows",
            )
        return 1 / pace, float(np.clip(loss_s, 1e-3, 1e3))

    def solve(self) -> dict[str, Any]:
        from scipy.optimize import least_squares

        speed, loss_s = self._straight_line()
        motion = self.motion
        if self.kind == "ramp-distance" and motion.t_acc_s is None:
            raise InputError("the profile has no t_acc_s to hold", remedy="give --t-acc, or use --fit ramp")
        ramp_mm = min(speed * loss_s / 2, self.step_mm.min() / 4)
        start = {
            "accel": [speed, speed / loss_s],
            "t-acc": [speed, loss_s],
            "ramp-distance": [speed, ramp_mm],
            "ramp": [speed, loss_s / 2 + ramp_mm / speed, ramp_mm],
        }[self.kind]

        def residuals(logs: np.ndarray) -> np.ndarray:
            misfit = self.seconds(replace(motion, **self._changes(start * np.exp(logs)))) - self.measured_s
            return np.append(misfit, 0.01 * logs)  # What the runs cannot tell stays where it started.

        best = least_squares(residuals, np.zeros(len(start)), bounds=(-7, 7))
        return self._changes(np.array([float(f"{value:.4g}") for value in start * np.exp(best.x)]))

    def _changes(self, values: np.ndarray) -> dict[str, Any]:
        speed, *rest = values.tolist()

        def on_axes(old: tuple[float, ...], new: float) -> list[float]:
            return [new if axis in self.axes else value for axis, value in zip("XYZ", old, strict=True)]

        rapids = on_axes(self.motion.rapid_mm_per_min, round(speed * 60, 9))
        if self.kind == "accel":
            accels = on_axes(self.motion.accel_mm_per_s2, rest[0])
            return {"model": "planner", "rapid_mm_per_min": rapids, "accel_mm_per_s2": accels}
        keys = {"t-acc": ["t_acc_s"], "ramp-distance": ["ramp_distance_mm"]}.get(self.kind)
        ramp = dict(zip(keys or ["t_acc_s", "ramp_distance_mm"], rest, strict=True))
        rapids[2] = min(rapids[2], rapids[0])  # A ramp's speed along the path is the fastest axis's.
        return {"model": "ramp", "rapid_mm_per_min": rapids, "t_acc_s": self.motion.t_acc_s} | ramp
