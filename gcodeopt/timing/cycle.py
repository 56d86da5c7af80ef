"""A program's cycle time, split by what the machine is doing and by tool."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.hints import NO_TOOL, tool_numbers
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.gcode.work import Work, changing_lines
from gcodeopt.machine.dialect import Role
from gcodeopt.timing import planner
from gcodeopt.timing.rapids import rest_to_rest_s, steady_rapid_s
from gcodeopt.timing.tool_changes import change_seconds

ACTIVITIES = ("cutting", "xy_travel", "z_travel", "dwell", "tool_changes")
UNSTATED_FEED_MM_PER_MIN = 1000.0


@dataclass(frozen=True, slots=True)
class MoveTimes:
    a0_s: np.ndarray
    accel_s: np.ndarray


def feeds_mm_per_min(program: Program) -> np.ndarray:
    """The feed of each move: infinite for a rapid, and NaN where the program does not say."""
    modes, moves = program.modes, program.moves
    feed = modes.at(Mode.FEED, moves.line)
    if len(modes.setters[Mode.FEED_MODE]):
        manner = modes.at(Mode.FEED_MODE, moves.line)
        length = np.linalg.norm(moves.end_mm - moves.start_mm, axis=1)
        feed = np.where(manner == Role.FEED_PER_TURN, feed * modes.at(Mode.SPEED, moves.line), feed)
        feed = np.where(manner == Role.FEED_INVERSE_TIME, feed * length, feed)
    feed[~(feed > 0)] = np.nan
    rapid = moves.kind == tracer.RAPID
    feed[rapid & np.isnan(feed) if program.machine.dialect.rapid_uses_feed else rapid] = np.inf
    return feed


def time_moves(program: Program) -> MoveTimes:
    motion, moves = program.machine.motion, program.moves
    rapid = moves.kind == tracer.RAPID
    feed = feeds_mm_per_min(program)
    feed[np.isnan(feed)] = UNSTATED_FEED_MM_PER_MIN
    feed[~rapid] = np.minimum(feed[~rapid], motion.max_feed_mm_per_min or np.inf)
    # These rapids have a formula of their own, and the moves beside them start or end at rest.
    alone = (
        rapid
        & np.isinf(feed)
        & (motion.model == "ramp" or motion.rapids == "dog-leg" or motion.stop_after_rapid)
    )
    speeds, accels = np.array(motion.rapid_mm_per_min) / 60, np.array(motion.accel_mm_per_s2, float)
    if motion.model == "ramp":
        accels = speeds / (motion.t_acc_s or 1.0)
    blocks, a0_s = np.empty((len(moves), planner.BLOCK_COLUMNS)), np.empty(len(moves))
    planner.shape_blocks(
        moves.table, moves.kind, moves.plane, feed / 60, _from_rest(program, alone), speeds, accels,
        float(motion.junction_deviation_mm), float(motion.arc_tolerance_mm), blocks, a0_s,
    )  # fmt: skip
    accel_s = a0_s.copy()
    planner.plan_blocks(blocks, float(motion.look_ahead_blocks), accel_s)
    step_mm = moves.end_mm[alone] - moves.start_mm[alone]
    a0_s[alone], accel_s[alone] = steady_rapid_s(step_mm, motion), rest_to_rest_s(step_mm, motion)
    return MoveTimes(a0_s, accel_s)


def _from_rest(program: Program, alone: np.ndarray) -> np.ndarray:
    moves, modes = program.moves, program.modes
    exact = modes.at(Mode.PATH, moves.line) >= Role.EXACT_STOP
    exact |= program.codes.has(Role.EXACT_STOP_ONCE)[moves.line]
    halts = alone | (moves.kind == tracer.DWELL) | (moves.kind == tracer.HIT) | (moves.kind == tracer.PROBE)
    rest = np.append(halts, True)
    rest[1:] |= halts | exact
    waits = [Mode.SPINDLE, Mode.COOLANT, Mode.SWITCHES] + [Mode.SPEED] * (
        program.machine.process in ("mill", "pen")
    )
    rest[moves.first_of_line[changing_lines(program, *waits)]] = True
    rest[moves.first_of_line[np.flatnonzero(program.barriers.kind >= Barrier.OFFSET)]] = True
    return rest[:-1]


def total_s(program: Program, times: MoveTimes) -> float:
    return float(times.accel_s.sum() + change_seconds(program, times.accel_s)[1].sum())


def cycle_time(work: Work, times: MoveTimes | None = None) -> dict[str, Any]:
    """The `time` report's figures."""
    program = work.program
    moves = program.moves
    times = times or time_moves(program)
    idle = work.travel | (moves.kind == tracer.RAPID)
    activity = np.where(moves.kind == tracer.DWELL, 3, np.where(idle, np.where(moves.sideways, 1, 2), 0))
    change_lines, change_s = change_seconds(program, times.accel_s)
    activity = np.append(activity, np.full(len(change_s), ACTIVITIES.index("tool_changes")))
    tools, tool = np.unique(tool_numbers(program, np.append(moves.line, change_lines)), return_inverse=True)
    a0_s, accel_s = np.append(times.a0_s, change_s), np.append(times.accel_s, change_s)

    def totals(group: np.ndarray, count: int) -> list[dict[str, float]]:
        sums = zip(np.bincount(group, a0_s, count), np.bincount(group, accel_s, count), strict=True)
        return [{"a0_s": round(float(a0), 6), "accel_s": round(float(accel), 6)} for a0, accel in sums]

    return {
        **totals(np.zeros_like(activity), 1)[0],
        "travel_mm": round(float(moves.xy_mm[idle].sum()), 6),
        "tool_changes": len(change_s),
        "breakdown": dict(zip(ACTIVITIES, totals(activity, len(ACTIVITIES)), strict=True)),
        "by_tool": [
            {"tool": None if number == NO_TOOL else number, **seconds}
            for number, seconds in zip(tools.tolist(), totals(tool, len(tools)), strict=True)
            if number != NO_TOOL or seconds["accel_s"]
        ],
    }


def time_caveats(program: Program) -> list[str]:
    """What the estimate leaves out or had to guess."""
    moves, kinds = program.moves, program.barriers.kind
    caveats = [f"times are rough, because {program.foreign}"] if program.foreign else []
    unstated = np.isnan(feeds_mm_per_min(program)) & (moves.kind != tracer.DWELL) & (moves.kind != tracer.HIT)
    if unstated.any():
        line = moves.line[unstated.argmax()] + 1
        caveats.append(
            f"line {line} has no feed that can be read; such moves are timed at F{UNSTATED_FEED_MM_PER_MIN:g}"
        )
    untimed = np.flatnonzero((kinds == Barrier.CALL) | (kinds == Barrier.MACRO))
    if len(untimed):
        caveats.append(
            f"calls, loops and macros are not run, so times leave them out (from line {untimed[0] + 1})"
        )
    return caveats
