"""Finding the air moves that are worth trimming, and about how long each wastes."""

from dataclasses import dataclass

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.air import frame_may_differ, with_air_as_travel
from gcodeopt.gcode.arrays import latest
from gcodeopt.gcode.barriers import RELIES_ON_ALL
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work, changing_lines
from gcodeopt.machine.dialect import Role
from gcodeopt.timing.cycle import UNSTATED_FEED_MM_PER_MIN, feeds_mm_per_min
from gcodeopt.timing.rapids import rest_to_rest_s

_LEAST_GAIN_S = 0.005


@dataclass(frozen=True, slots=True, kw_only=True)
class HoleRun:
    """Neighbouring holes of a cycle that get a lower R plane, or return to a lower level."""

    holes: list[int]
    """The TO_HOLE move of each."""
    r_mm: list[float]
    clear_mm: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Survey:
    """Moves by what is to become of them."""

    rapids: np.ndarray
    plunges: np.ndarray
    plunge_from_mm: np.ndarray
    lowered: np.ndarray
    dropped: np.ndarray
    runs: list[HoleRun]
    saving_s: float


class _Surveyor:
    def __init__(self, work: Work, rules: Rules) -> None:
        self.work, self.air, self.rules = work, with_air_as_travel(work, rules), rules
        self.program, self.moves = work.program, work.program.moves
        self.motion = self.program.machine.motion
        moves = self.moves
        self.feed_mm_per_s = np.nan_to_num(feeds_mm_per_min(self.program), nan=UNSTATED_FEED_MM_PER_MIN) / 60
        self.absolute = self.program.modes.at(Mode.DISTANCE, moves.line) == Role.ABSOLUTE
        self.editable = (work.fixed[moves.line] == 0) & ~moves.flagged(tracer.XY_FLOATING | tracer.Z_FLOATING)
        self.editable &= ~self._spinning_up() & ~frame_may_differ(work, rules)
        self.longhand = self.editable & ~moves.flagged(tracer.IN_CYCLE)
        assert self.air.air_floor_mm is not None
        # The way down to a cut ends at feed even where it is all air, or the control could round that corner.
        into_cut = np.append(moves.sideways[1:] & ~self.air.travel[1:], False) & (
            moves.end_mm[:, 2] < moves.start_mm[:, 2]
        )
        floor_mm = np.maximum(self.air.air_floor_mm, np.where(into_cut, moves.end_mm[:, 2], -np.inf))
        self.stop_at_mm = np.round(floor_mm + rules.air_margin_mm, 6)

    def _spinning_up(self) -> np.ndarray:
        """With no dwell after M3, the slow way to the first cut is what lets the spindle reach its speed."""
        moves = self.moves
        modes = self.program.modes
        speeds = changing_lines(self.program, Mode.SPEED)
        faster = speeds[
            ~(modes.at(Mode.SPEED, speeds) <= 1.25 * modes.at(Mode.SPEED, np.maximum(speeds - 1, 0)))
        ]
        # M6 stops the spindle without an M5, so the next M3 is a start although it changes no mode.
        changes = self.program.codes.has(Role.TOOL_CHANGE)
        orders = self.program.words.line[modes.setters[Mode.SPINDLE]]
        restarts = orders[latest(changes)[orders] > np.append(-1, orders[:-1])]
        starts = np.concatenate([changing_lines(self.program, Mode.SPINDLE), faster, restarts])
        starts = starts[modes.at(Mode.SPINDLE, starts) < Role.SPINDLE_OFF]
        started = np.zeros(len(moves) + 1, np.bool_)
        started[moves.first_of_line[starts]] = True
        ready = ~self.air.travel | ((moves.kind == tracer.DWELL) & (moves.amount > 0))
        return latest(started[:-1]) > np.append(-1, latest(ready)[:-1])

    def gain_s(self, chosen: np.ndarray, step_mm: np.ndarray) -> np.ndarray:
        """What making these steps of feed moves in rapid saves, after the stop that it may cause."""
        feed = np.minimum(self.feed_mm_per_s[chosen], max(self.motion.rapid_mm_per_min) / 60)
        stop_s = feed / min(self.motion.accel_mm_per_s2)
        return np.linalg.norm(step_mm, axis=1) / feed - rest_to_rest_s(step_mm, self.motion) - stop_s

    def rapids(self) -> tuple[np.ndarray, float]:
        moves = self.moves
        step_mm = moves.end_mm - moves.start_mm
        rises = ~moves.sideways & (step_mm[:, 2] > 0)
        least_mm = np.where(
            moves.sideways, self.work.process.top_mm + self.rules.air_margin_mm, self.stop_at_mm
        )
        wanted = (
            self.longhand
            & self.air.travel
            & (moves.kind == tracer.FEED)
            & (rises | (moves.z_range_mm[0] >= least_mm))
        )
        if self.motion.rapids == "dog-leg":  # It would leave the line that the feed kept to.
            wanted &= np.count_nonzero(step_mm, axis=1) == 1
        chosen = np.flatnonzero(wanted)
        gain_s = self.gain_s(chosen, step_mm[chosen])
        return chosen[gain_s > _LEAST_GAIN_S], float(gain_s[gain_s > _LEAST_GAIN_S].sum())

    def plunges(self, start_mm: np.ndarray) -> tuple[np.ndarray, float]:
        moves = self.moves
        crosses = (start_mm > self.stop_at_mm) & (moves.end_mm[:, 2] < self.stop_at_mm)
        chosen = np.flatnonzero(self.longhand & (moves.kind == tracer.FEED) & ~moves.sideways & crosses)
        gain_s = self.gain_s(chosen, (start_mm - self.stop_at_mm)[chosen, None] * (0, 0, 1))
        return chosen[gain_s > _LEAST_GAIN_S], float(gain_s[gain_s > _LEAST_GAIN_S].sum())

    def gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """With a safe height: the moves to bring down to it, and the lifts between passes at one spot."""
        moves, air, safe_mm = self.moves, self.air, self.rules.safe_z_mm
        nothing = np.zeros(0, np.int64)
        if safe_mm is None or len(air.first) < 2:
            return nothing, nothing
        start, stop = air.stop[:-1], air.first[1:]

        def count(marked: np.ndarray, extra: int = 0) -> np.ndarray:
            total = np.append(0, np.cumsum(marked))
            return total[stop + extra] - total[start]

        level = moves.start_mm[:, 2] == moves.end_mm[:, 2]
        awkward = ~(self.longhand & self.absolute) | (moves.kind == tracer.ARC) & air.travel
        awkward |= air.travel & (
            (moves.sideways & ~level) | (moves.kind == tracer.DWELL) & (moves.amount > 0)
        )
        plain = (count(awkward, 1) == 0) & (np.diff(air.operation_zone) == 0) & (stop > start)
        plunges = ~moves.sideways[stop] & ~level[stop] & np.isfinite(self.stop_at_mm[stop])
        was_mm = moves.start_mm[np.minimum(start, len(moves) - 1), 2]
        one_spot = plain & plunges & (count(moves.sideways) == 0) & moves.sideways[start - 1]
        one_spot &= (was_mm <= self.stop_at_mm[stop]) & (moves.end_mm[stop, 2] < was_mm)
        high = plain & ~one_spot & (plunges | (moves.start_mm[stop, 2] <= safe_mm)) & (was_mm <= safe_mm)
        gap = np.clip(air.owner(np.arange(len(moves))), 0, len(start) - 1)
        inside = air.travel & (np.arange(len(moves)) >= start[gap]) & (np.arange(len(moves)) < stop[gap])
        inside &= moves.kind != tracer.DWELL
        return np.flatnonzero(inside & high[gap] & (moves.end_mm[:, 2] > safe_mm)), np.flatnonzero(
            inside & one_spot[gap]
        )

    def runs(self) -> tuple[list[HoleRun], float]:
        program, moves = self.program, self.moves
        every = np.flatnonzero(moves.flagged(tracer.TO_HOLE))
        if not len(every):
            return [], 0.0
        line = moves.line[every]
        (initial_mm, r_mm), last = moves.centre_mm[every].T, moves.first_of_line[line + 1] - 1
        clear_mm, bottom_mm = moves.end_mm[last, 2], program.modes.at(Mode.CYCLE_Z, line)
        lowest_mm = round(self.work.process.top_mm + self.rules.air_margin_mm, 6)
        new_r_mm = np.minimum(r_mm, lowest_mm)
        feed = np.nan_to_num(program.modes.at(Mode.FEED, line), nan=UNSTATED_FEED_MM_PER_MIN) / 60
        new_clear_mm = np.minimum(clear_mm, np.inf if self.rules.safe_z_mm is None else self.rules.safe_z_mm)
        drop_mm = (r_mm - new_r_mm)[:, None] * (0, 0, 1)
        gain_s = (r_mm - new_r_mm) / np.maximum(feed, 1e-9) - rest_to_rest_s(drop_mm, self.motion)
        new_r_mm = np.minimum(np.where(gain_s > _LEAST_GAIN_S, new_r_mm, r_mm), new_clear_mm)
        gain_s = np.maximum(gain_s, 0) + 2 * (clear_mm - new_clear_mm) / (
            self.motion.rapid_mm_per_min[2] / 60
        )
        unproven = program.barriers.unsure[line] >> int(Mode.RETURN) & 1 != 0
        # Once we have written G98 there is no way back to "whatever the control was set to".
        relies = np.append(
            line[unproven & (initial_mm > r_mm)], np.flatnonzero(self.work.fixed >= RELIES_ON_ALL)
        )
        usable = self.editable[every] & self.absolute[every] & ~program.barriers.special_cycle[line]
        usable &= np.isfinite(self.stop_at_mm[last]) & ~(unproven & (line <= relies.max(initial=-1)))
        usable &= (moves.start_mm[every, 2] == moves.end_mm[every, 2]) & (
            np.append(0, line[:-1] == line[1:]) == 0
        )
        usable &= (bottom_mm < new_r_mm) & (clear_mm >= lowest_mm) & (moves.first_of_line[line] == every)
        usable &= (np.append(line[:-1] != line[1:], True)) & (moves.end_mm[every, 2] >= clear_mm)
        joined = usable & np.append(
            False, usable[:-1] & (every[1:] == last[:-1] + 1) & (np.diff(clear_mm) == 0)
        )
        joined[1:] &= (np.diff(self.work.zone[line]) == 0) & (np.diff(initial_mm) == 0)
        found, saving_s = [], 0.0
        for run in np.split(np.flatnonzero(usable), np.flatnonzero(~joined[usable])[1:]):
            if gain_s[run].sum() > 20 * _LEAST_GAIN_S:
                found.append(
                    HoleRun(
                        holes=every[run].tolist(),
                        r_mm=new_r_mm[run].tolist(),
                        clear_mm=float(new_clear_mm[run[0]]),
                    )
                )
                saving_s += float(gain_s[run].sum())
        return found, saving_s


def survey_air(work: Work, rules: Rules) -> Survey:
    surveyor, moves = _Surveyor(work, rules), work.program.moves
    lowered, dropped = surveyor.gaps()
    end_mm = moves.end_mm[:, 2].copy()
    end_mm[lowered], end_mm[dropped] = rules.safe_z_mm or 0.0, -np.inf
    start_mm = np.minimum(moves.start_mm[:, 2], np.append(np.inf, end_mm[:-1]))
    (rapids, rapids_s), (plunges, plunges_s) = surveyor.rapids(), surveyor.plunges(start_mm)
    runs, runs_s = surveyor.runs()
    return Survey(
        rapids=rapids,
        plunges=plunges,
        plunge_from_mm=surveyor.stop_at_mm[plunges],
        lowered=lowered,
        dropped=dropped,
        runs=runs,
        saving_s=rapids_s + plunges_s + runs_s,
    )
