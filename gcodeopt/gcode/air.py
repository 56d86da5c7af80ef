"""Which moves provably touch nothing: above the stock, or in a column that the same tool has emptied."""

from dataclasses import replace

import numpy as np

from gcodeopt.gcode import lexer, tracer
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.hints import tool_numbers, tools_that_need_their_feed
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.process import LEVEL_TOLERANCE_MM
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role

_LOCAL_OFFSET, _SET_ORIGIN = 52, 92


def with_air_as_travel(work: Work, rules: Rules) -> Work:
    """The same program, with operations that hold only what may touch material.

    Every plunge starts an operation, so that a program has the same ones with its lifts and without.
    """
    moves = work.program.moves
    floor_mm = _air_floors(work)
    low, upright = moves.z_range_mm[0], ~moves.sideways
    clear = np.where(
        upright, low >= floor_mm - LEVEL_TOLERANCE_MM, low > work.process.top_mm + LEVEL_TOLERANCE_MM
    )
    plain = (
        (moves.kind <= tracer.ARC)
        & ~_needs_its_feed(work)
        & ~frame_may_differ(work, rules)
        & ~moves.flagged(tracer.ANCHOR)
    )
    plain &= ~moves.flagged(tracer.Z_FLOATING) | moves.flagged(tracer.IN_CYCLE)
    # The feed that ends a descent into the work counts even in an emptied column, so no operation vanishes.
    plunges = upright & (moves.end_mm[:, 2] < moves.start_mm[:, 2])
    fed_down = plunges & (moves.kind == tracer.FEED) & ~moves.flagged(tracer.IN_CYCLE)
    lands = fed_down & ~np.append(fed_down[1:], False) & (low < work.process.top_mm)
    floor_mm[lands] = np.maximum(floor_mm, low)[lands]
    travel = work.travel | (clear & plain & ~lands)
    # A lower R plane shifts a hole's pecks, so the last peck stands for them all, from the hole's own floor.
    pecks = np.flatnonzero(moves.flagged(tracer.IN_CYCLE) & (moves.kind == tracer.FEED) & plain)
    travel[pecks] = False
    hole = np.cumsum(moves.flagged(tracer.TO_HOLE))[pecks]
    travel[pecks[:-1][hole[1:] == hole[:-1]]] = True
    floor_mm[pecks] = floor_mm[pecks[np.searchsorted(hole, hole)]]
    cutting = np.flatnonzero(~travel)
    starts = (np.diff(cutting, prepend=-2) > 1) | plunges[cutting]
    starts |= np.diff(work.zone[moves.line[cutting]], prepend=-1) != 0
    first, stop = cutting[starts], cutting[np.roll(starts, -1)] + 1
    return replace(
        work, travel=travel, first=first, stop=stop, air_floor_mm=np.where(plain, floor_mm, np.inf)
    )


def frame_may_differ(work: Work, rules: Rules) -> np.ndarray:
    """The moves where the stated top may not hold, since Z0 is not where it was at the first cut."""
    program = work.program
    words, codes, line = program.words, program.codes, program.moves.line
    first_cut = line[np.argmax(~work.travel & (program.moves.kind != tracer.RAPID))] if len(line) else 0
    shifts = codes.of(Role.SET_ORIGIN, Role.SET_OFFSETS, Role.LENGTH_OFFSET)
    code, lines = words.value[shifts], words.line[shifts]
    sets_z = words.has("Z")[lines] & ((codes.role[shifts] != Role.LENGTH_OFFSET) | (code % 1 != 0))
    local = (code == _LOCAL_OFFSET) & (words.column("Z")[lines] != 0) & sets_z
    moved = lines[local | ((lines > first_cut) & (sets_z | (code > _SET_ORIGIN)))]
    # A call may run any of them at any time.
    jumps = len(moved) and ((work.fixed == Barrier.CALL) | words.flagged(lexer.UNREAD)).any()
    differs = line >= (first_cut if jumps else moved.min(initial=words.line_count))
    if not rules.separate_offsets and len(line):
        differs |= program.modes.at(Mode.WORK_OFFSET, line) != program.modes.at(Mode.WORK_OFFSET, first_cut)
    return differs


def _air_floors(work: Work) -> np.ndarray:
    """For each upright move, the lowest that this tool has been at that spot, or the top of the stock."""
    moves, top_mm = work.program.moves, work.process.top_mm
    floor_mm = np.full(len(moves), top_mm)
    offset = work.program.modes.at(Mode.COMP, moves.line) >= Role.COMP_ON
    known = ~moves.flagged(tracer.XY_FLOATING | tracer.ANCHOR) & ~offset & ~np.roll(offset, 1)
    known &= ~moves.flagged(tracer.Z_FLOATING) | moves.flagged(tracer.IN_CYCLE)
    known &= work.fixed[moves.line] < Barrier.OFFSET  # A line under block delete may never run.
    spot = moves.start_mm[:, 0] + 1j * moves.start_mm[:, 1]
    visits = np.flatnonzero(known & np.isin(moves.start_mm[:, 0], moves.start_mm[~moves.sideways, 0]))
    # Past such a line the tool, the offset or the stock itself may be another.
    epoch = np.cumsum((work.fixed >= Barrier.OFFSET) | (work.fixed == Barrier.SPINDLE))[moves.line[visits]]
    visits, epoch = (values[np.argsort(spot[visits], kind="stable")] for values in (visits, epoch))
    column = np.cumsum((np.diff(spot[visits], prepend=np.inf) != 0) | (np.diff(epoch, prepend=-1) != 0))
    heights, rank = np.unique(moves.start_mm[visits, 2], return_inverse=True)
    lowest = np.minimum.accumulate(rank - column * len(heights)) + column * len(heights)
    floor_mm[visits] = np.minimum(heights[lowest], top_mm)
    return floor_mm


def _needs_its_feed(work: Work) -> np.ndarray:
    """Moves that are never taken for air: tapping, reaming, boring, and anything under G41 or G42."""
    program = work.program
    moves, modes = program.moves, program.modes
    needs = moves.flagged(tracer.IN_CYCLE) & (modes.at(Mode.MOTION, moves.line) >= Role.TAP)
    needs |= modes.at(Mode.COMP, moves.line) >= Role.COMP_ON
    needs |= modes.at(Mode.FEED_MODE, moves.line) != Role.FEED_PER_MINUTE
    needs |= np.isin(tool_numbers(program, moves.line), list(tools_that_need_their_feed(program)))
    # Longhand tapping reverses the spindle at the bottom, and longhand boring stops it there.
    spindle = modes.at(Mode.SPINDLE, moves.line)
    turned = np.flatnonzero((spindle[1:] != spindle[:-1]) & (moves.start_mm[1:, 2] < work.process.top_mm)) + 1
    visit = np.cumsum(work.travel & moves.sideways)
    return needs | (np.isin(visit, visit[turned]) & ~work.travel)
