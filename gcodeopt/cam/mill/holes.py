"""Spotting, drilling and tapping, as canned cycles or longhand."""

import math
from collections.abc import Sequence

from gcodeopt.cam.job import Tool
from gcodeopt.cam.mill.cutter import APPROACH_MM, MOST_LEVELS
from gcodeopt.cam.mill.settings import Tooling
from gcodeopt.cam.tape import Tape, number
from gcodeopt.errors import InputError
from gcodeopt.machine.dialect import Role

Point = tuple[float, float]
_PECK_CLEARANCE_MM = 0.25
_TAP_RUN_UP_PITCHES = 3


def drill_holes(tape: Tape, points: Sequence[Point], depth_mm: float, tool: Tool, tooling: Tooling) -> None:
    job = tooling.job
    feed = tool.pitch_mm * tooling.rpm(tool) if tool.kind == "tap" and tool.pitch_mm else tooling.plunge(tool)
    r_mm = min(max(APPROACH_MM, _TAP_RUN_UP_PITCHES * (tool.pitch_mm or 0.0)), job.safe_z_mm)
    peck_mm = (tool.peck_mm or job.peck_mm) if tool.kind not in ("tap", "spot") else None
    if peck_mm and depth_mm > MOST_LEVELS * peck_mm:
        raise InputError(f"this depth takes over {MOST_LEVELS} pecks", remedy="raise --peck")
    if job.longhand:
        for point in points:
            tape.rapid(point)
            tape.rapid_z(r_mm)
            if tool.kind == "tap":
                _tap(tape, r_mm, depth_mm, feed)
            else:
                _peck(tape, r_mm, depth_mm, peck_mm or depth_mm + r_mm, feed)
            tape.rapid_z(job.safe_z_mm)
        return
    cycle = Role.TAP if tool.kind == "tap" else Role.PECK if peck_mm else Role.DRILL
    tape.rapid(points[0])
    values = f"{tape.xy_words(points[0])} Z{number(-depth_mm)} R{number(r_mm)}"
    tape.put(
        Role.RETURN_INITIAL, cycle, values, f"Q{number(peck_mm)}" if peck_mm else "", tape.feed_word(feed)
    )
    tape.lines += [tape.xy_words(point) for point in points[1:]]
    tape.put(Role.CANCEL_CYCLE)


def _peck(tape: Tape, r_mm: float, depth_mm: float, peck_mm: float, feed_mm_per_min: float) -> None:
    for peck in range(math.ceil((depth_mm + r_mm) / peck_mm - 1e-9)):
        if peck:
            tape.rapid_z(r_mm)
            tape.rapid_z(min(r_mm - peck * peck_mm + _PECK_CLEARANCE_MM, r_mm))
        tape.feed_z(max(r_mm - (peck + 1) * peck_mm, -depth_mm), feed_mm_per_min)


def _tap(tape: Tape, r_mm: float, depth_mm: float, feed_mm_per_min: float) -> None:
    for z_mm, turn in ((-depth_mm, Role.SPINDLE_CCW), (r_mm, Role.SPINDLE_CW)):
        tape.feed_z(z_mm, feed_mm_per_min)
        tape.put(Role.SPINDLE_OFF)
        tape.put(turn)
