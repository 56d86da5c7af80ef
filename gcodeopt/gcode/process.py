"""How a program keeps its tool out of the work: by height, or by switching it off."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.arrays import latest
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.hints import stated_stock_top_mm
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.machine.dialect import Role

LEVEL_TOLERANCE_MM = 1e-6
_LONGEST_FEED_LINK_MOVES = 2
_STRONGEST_BEAM_S = 1000


@dataclass(frozen=True, slots=True, kw_only=True)
class Process:
    """Read once from the original, and applied to its rewrite unchanged."""

    tool: Literal["mill", "laser", "plasma", "pen"]
    by_height: bool
    """Whether travel is told by Z. If not, it is whatever moves with the tool off."""
    lifts: bool
    """Whether links fly above the cutting level."""
    top_mm: float
    top_source: Literal["option", "comment", "assumed"]
    feed_travel_mm: float = np.inf
    """The level at and above which a lone, flat feed move is a link."""
    pen_up: float = np.nan


def read_process(program: Program, stock_top_mm: float | None = None) -> Process:
    tool = _tool(program)
    stated = stated_stock_top_mm(program) if stock_top_mm is None else float(stock_top_mm)
    source: Literal["option", "comment", "assumed"] = "comment" if stock_top_mm is None else "option"
    source = "assumed" if stated is None else source
    moves = program.moves
    if tool != "mill":
        pen_up = _pen_up_state(program) if tool == "pen" else np.nan
        switched = Process(
            tool=tool, by_height=False, lifts=False, top_mm=0.0, top_source=source, pen_up=pen_up
        )
        if not _plunges_with_tool_on(program, switched):
            idle = travel_moves(program, switched)
            low, high = moves.z_range_mm
            top = float(high[moves.sideways & ~idle].max(initial=0.0)) if stated is None else stated
            links = idle & moves.sideways & ~moves.flagged(tracer.Z_FLOATING)
            lifts = bool(links.any() and (low[links] > top + LEVEL_TOLERANCE_MM).all())
            return Process(
                tool=tool, by_height=False, lifts=lifts, top_mm=top, top_source=source, pen_up=pen_up
            )
    level = _feed_travel_level(program, 0.0 if stated is None else stated)
    top = _highest_cut_mm(program, level) if stated is None else stated
    return Process(tool=tool, by_height=True, lifts=True, top_mm=top, top_source=source, feed_travel_mm=level)


def tool_on(program: Program, process: Process) -> np.ndarray:
    """For each line, whether the beam is switched on or the pen is down."""
    modes = program.modes
    if process.tool == "pen":
        return _switch_state(program) != process.pen_up
    if not len(program.codes.of(Role.SPINDLE_CW, Role.SPINDLE_CCW)) and len(modes.setters[Mode.SWITCHES]):
        return modes.values(Mode.SWITCHES) != 0
    on = modes.values(Mode.SPINDLE) < Role.SPINDLE_OFF
    if not len(program.codes.of(Role.SPINDLE_CW, Role.SPINDLE_CCW)):
        on = np.ones_like(on)
    return on & (modes.values(Mode.SPEED) != 0) if process.tool == "laser" else on


def travel_moves(program: Program, process: Process) -> np.ndarray:
    """For each move, whether it does nothing to the material. In doubt, a move is work."""
    moves = program.moves
    comp = program.modes.at(Mode.COMP, moves.line) >= Role.COMP_ON
    # The first sideways move after G40 still starts from the offset path.
    sideways = np.flatnonzero(moves.sideways)
    leaving = sideways[1:][comp[sideways[:-1]] & program.codes.has(Role.COMP_OFF)[moves.line[sideways[1:]]]]
    comp[leaving] = True
    rapid, dwell = moves.kind == tracer.RAPID, moves.kind == tracer.DWELL
    if process.by_height:
        low = moves.z_range_mm[0]
        link = _lone_flat_feeds(program) & (low >= process.feed_travel_mm)
        above = low >= process.top_mm - LEVEL_TOLERANCE_MM
        clear_dwell = dwell & (low > process.top_mm) & ~moves.flagged(tracer.IN_CYCLE)
        return (rapid | link | clear_dwell) & above & ~comp
    off = ~tool_on(program, process)[moves.line]
    uses_spindle = len(program.codes.of(Role.SPINDLE_CW, Role.SPINDLE_CCW)) > 0
    unswitched = not uses_spindle and not len(program.modes.setters[Mode.SWITCHES])
    blanked = (
        unswitched
        or (process.tool == "laser" and uses_spindle)
        or (process.tool == "pen" and np.isnan(process.pen_up))
    )
    idle_feed = off & (moves.kind == tracer.FEED) & _switch_is_proven(program)[moves.line]
    idle_feed &= ~moves.sideways | _in_short_run(
        idle_feed | (off & (moves.kind == tracer.ARC)), moves.sideways
    )
    return ((rapid & (off | blanked)) | (dwell & off) | idle_feed) & ~comp


def _tool(program: Program) -> Literal["mill", "laser", "plasma", "pen"]:
    process = program.machine.process
    if process == "punch-laser":
        return "plasma"
    if process != "auto":
        return process
    return _evident_tool(program)


def _evident_tool(program: Program) -> Literal["mill", "laser", "plasma", "pen"]:
    """A mill, whose rules are the strictest, unless the program plainly switches its tool for each cut."""
    codes, modes, moves = program.codes, program.modes, program.moves
    if len(codes.of(Role.SERVO)) > 2:
        return "pen"
    spindle = modes.meaning[modes.setters[Mode.SPINDLE]]
    starts = np.count_nonzero(spindle < Role.SPINDLE_OFF)
    if starts == np.count_nonzero(moves.kind == tracer.PROBE) > 1:
        return "plasma"
    plunges = (moves.kind != tracer.RAPID) & (moves.end_mm[:, 2] < moves.start_mm[:, 2])
    if plunges.any() or not starts:
        return "mill"
    fed = moves.sideways & (moves.kind != tracer.RAPID)
    powers = program.words.line[modes.setters[Mode.SPEED]]
    inline_power = np.count_nonzero(np.isin(powers, moves.line[fed])) > 1
    flat = len(np.unique(moves.end_mm[moves.sideways, 2])) <= 1
    if (inline_power or (np.floor(spindle) == Role.SPINDLE_CCW).any()) and (
        flat or not len(codes.of(Role.TOOL_CHANGE))
    ):
        return (
            "laser" if flat or np.nanmax(modes.values(Mode.SPEED), initial=0) <= _STRONGEST_BEAM_S else "mill"
        )
    if not flat or starts < 2:
        return "mill"
    return "plasma" if np.count_nonzero(spindle == Role.SPINDLE_OFF) >= starts - 1 else "pen"


def _plunges_with_tool_on(program: Program, process: Process) -> bool:
    """A program for a beam or pen that travels with it on, and lifts instead, is read as a mill's."""
    moves = program.moves
    on = tool_on(program, process)[moves.line] & ~moves.flagged(tracer.ANCHOR)
    rises = on & (moves.end_mm[:, 2] > moves.start_mm[:, 2])
    falls = (
        on
        & (moves.end_mm[:, 2] < moves.start_mm[:, 2])
        & ((moves.kind != tracer.RAPID) | (process.tool == "pen"))
    )
    travels_on = process.tool != "plasma" or (on & moves.sideways & (moves.kind == tracer.RAPID)).any()
    return bool(rises.any() and falls.any() and travels_on)


def _switch_state(program: Program) -> np.ndarray:
    modes = program.modes
    spindle = modes.values(Mode.SPINDLE)
    speed = np.where(spindle < Role.SPINDLE_OFF, np.nan_to_num(modes.values(Mode.SPEED), nan=-1.0), 0.0)
    return spindle * 1e-3 + speed * 1e3 + modes.values(Mode.SWITCHES) * np.pi


def _pen_up_state(program: Program) -> float:
    """Plotters differ on which command lifts the pen, so it is the state that they travel in. NaN if none."""
    moves = program.moves
    sideways = moves.sideways | moves.flagged(tracer.ANCHOR) & (moves.start_mm[:, 2] == moves.end_mm[:, 2])
    states = _switch_state(program)[moves.line[sideways]]
    rapid = moves.kind[sideways] == tracer.RAPID
    if len(np.unique(states)) < 2:
        return np.nan
    if rapid.any():
        values, counts = np.unique(states[rapid], return_counts=True)
        drawn = np.count_nonzero(states[~rapid] == values[counts.argmax()])
        return float(values[counts.argmax()]) if 2 * drawn <= np.count_nonzero(~rapid) else np.nan
    first_line = moves.line[sideways][0]
    powered = (
        program.modes.at(Mode.SPINDLE, first_line) < Role.SPINDLE_OFF
        and program.modes.at(Mode.SPEED, first_line) != 0
    )
    plainly_off = not powered and program.modes.at(Mode.SWITCHES, first_line) == 0
    return float(states[0]) if plainly_off or states[0] == states[-1] else np.nan


def _switch_is_proven(program: Program) -> np.ndarray:
    """For each line, whether a code that we know has set the switch since the last one that we do not."""
    stated = np.zeros(program.words.line_count, np.bool_)
    for mode in (Mode.SPINDLE, Mode.SPEED, Mode.SWITCHES):
        stated[program.words.line[program.modes.setters[mode]]] = True
    return latest(stated) > latest(np.isin(program.barriers.kind, (Barrier.UNKNOWN, Barrier.CALL)))


def _in_short_run(chosen: np.ndarray, sideways: np.ndarray) -> np.ndarray:
    """A long path fed with the tool off is more likely a cut that we misread than a link."""
    run = np.cumsum(~chosen)
    return np.bincount(run, weights=chosen & sideways, minlength=1)[run] <= _LONGEST_FEED_LINK_MOVES


def _lone_flat_feeds(program: Program) -> np.ndarray:
    moves = program.moves
    fed = moves.sideways & (moves.kind != tracer.RAPID)
    flat = (moves.kind == tracer.FEED) & (moves.start_mm[:, 2] == moves.end_mm[:, 2])
    return flat & _in_short_run(fed, fed)


def _feed_travel_level(program: Program, floor_mm: float) -> float:
    """The lowest level where the program plainly repositions with G1: up, across and down again.

    A tab has that shape too, so the rise must be a rapid, or reach a level that no tab could have.
    """
    moves = program.moves
    real = np.flatnonzero((moves.start_mm != moves.end_mm).any(axis=1) | moves.sideways)
    z = moves.end_mm[real, 2]
    rise = np.sign(z - moves.start_mm[real, 2]) * ~moves.sideways[real] * ~moves.flagged(tracer.ANCHOR)[real]
    rapid, lone = moves.kind[real] == tracer.RAPID, _lone_flat_feeds(program)[real]
    plateau = np.flatnonzero(lone[1:-1] & (rise[:-2] > 0) & (rise[2:] < 0)) + 1
    if not len(plateau):
        return np.inf
    fed = moves.sideways[real] & ~rapid
    dips = lone & (np.append(rise[1:], 0) > 0) & (np.append(0, rise[:-1]) < 0)
    highest_cut = moves.z_range_mm[1][real][(fed & ~lone) | dips].max(initial=floor_mm)
    rapid_levels = z[rapid & moves.sideways[real] & (z > highest_cut)]
    only_level = z[plateau].min() == z[plateau].max() and not rapid.any() and len(plateau) > 1
    proven = rapid[plateau - 1] | (z[plateau] >= rapid_levels.min(initial=z.max())) | only_level
    return float(z[plateau][proven & (z[plateau] > highest_cut + LEVEL_TOLERANCE_MM)].min(initial=np.inf))


def _highest_cut_mm(program: Program, feed_travel_mm: float) -> float:
    moves = program.moves
    low, high = moves.z_range_mm
    fed = ((moves.kind == tracer.FEED) | (moves.kind == tracer.ARC)) & ~moves.flagged(tracer.Z_FLOATING)
    # Where an axis is first stated the move's start is a guess, so only its end counts.
    high = np.where(moves.flagged(tracer.ANCHOR), moves.end_mm[:, 2], high)
    across = fed & moves.sideways & (low < feed_travel_mm)
    plunge = (moves.kind == tracer.FEED) & ~moves.sideways & (moves.end_mm[:, 2] < moves.start_mm[:, 2])
    plunge &= fed | moves.flagged(tracer.IN_CYCLE)
    # A peck is not a level of its own: a hole counts at its bottom.
    visit = np.cumsum(moves.sideways)[plunge]
    starts = np.flatnonzero(np.diff(visit, prepend=-1))
    bottoms = np.minimum.reduceat(low[plunge], starts) if len(starts) else low[:0]
    return float(max(high[across].max(initial=0.0), bottoms[bottoms < feed_travel_mm].max(initial=0.0)))
