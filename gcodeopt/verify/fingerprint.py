"""Numbers that are equal when two moves, or two operations, do the same thing in the same state."""

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role

_STEPS_PER_MM = 1e5
_OFF_GRID = 0.3183  # No written number falls on the edge between two steps.
_ODD = np.uint64(0x9E3779B97F4A7C15)
_CONDITIONS = (
    Mode.SPINDLE, Mode.SPEED, Mode.COOLANT, Mode.SWITCHES, Mode.COMP, Mode.UNITS, Mode.PATH, Mode.FEED_MODE,
    Mode.WORK_OFFSET, Mode.TOOL,
)  # fmt: skip


def mixed(*columns: np.ndarray) -> np.ndarray:
    digest = np.zeros(np.broadcast(*columns).shape, np.uint64)
    for column in columns:
        if column.dtype.kind == "f":
            column = np.floor(
                np.where(np.isfinite(column), column, -1e12) * _STEPS_PER_MM + _OFF_GRID
            ).astype(np.int64)
        digest += column.astype(np.uint64)
        digest *= _ODD
        digest ^= digest >> np.uint64(29)
    return digest


def conditions(work: Work) -> dict[str, np.ndarray]:
    """For each move, the settings that it runs under, by name."""
    program = work.program
    modes, moves, line = program.modes, program.moves, program.moves.line
    found = {mode.name: modes.at(mode, line) for mode in _CONDITIONS if len(modes.setters[mode])}
    fed = (moves.kind != tracer.RAPID) & (moves.kind != tracer.DWELL) & (moves.kind != tracer.HIT)
    found["FEED"] = np.where(fed, modes.at(Mode.FEED, line), 0.0)
    doubted = program.barriers.unsure[line] & (fed * (1 << Mode.FEED) | 1 << Mode.SPEED)
    found["FEED_OR_SPEED_THAT_IT_INHERITS"] = doubted
    if len(modes.setters[Mode.RADIUS_OFFSET]):
        found["RADIUS_OFFSET"] = np.where(
            modes.at(Mode.COMP, line) >= Role.COMP_ON, modes.at(Mode.RADIUS_OFFSET, line), 0
        )
    if moves.flagged(tracer.IN_CYCLE).any():
        # A tap or a boring bar does more than its moves show.
        motion = np.where(moves.flagged(tracer.IN_CYCLE), modes.at(Mode.MOTION, line), 0)
        shift = np.where(motion >= Role.FINE_BORE, modes.at(Mode.CYCLE_Q, line), 0)
        found["CYCLE"] = (
            (motion >= Role.TAP) * motion + 100 * shift + 0.5 * program.barriers.special_cycle[line]
        )
        if work.air_floor_mm is not None:  # There the last peck stands for them all.
            pecking = (motion == Role.PECK) | (motion == Role.CHIP_BREAK)
            found["PECK"] = np.where(pecking, modes.at(Mode.CYCLE_Q, line) + 1000 * motion, 0)
    return {name.lower().replace("_", " "): values for name, values in found.items()}


def move_shapes(work: Work, rules: Rules) -> np.ndarray:
    """For each move, its kind and path, leaving out what the rules allow to differ."""
    moves = work.program.moves
    start, end = moves.start_mm.copy(), moves.end_mm.copy()
    upright = ~moves.sideways
    if work.process.by_height:
        # How high a rapid into or out of the work begins or ends is the link's affair.
        free = upright & (moves.kind == tracer.RAPID)
        for point in (start, end):
            point[free, 2] = np.minimum(point[free, 2], work.process.top_mm)
    if work.air_floor_mm is not None:
        last_peck = moves.flagged(tracer.IN_CYCLE) & np.isfinite(work.air_floor_mm)
        clipped = np.where(last_peck, work.air_floor_mm, np.minimum(start[:, 2], work.air_floor_mm))
        start[upright, 2] = clipped[upright]
    arc = moves.kind == tracer.ARC
    amount = moves.amount
    if varies(work, rules):
        start[upright, :2] = end[upright, :2] = 0.0
    ends = mixed(*start.T), mixed(*end.T)
    if varies(work, rules) and rules.reverse:
        swap = (ends[0] > ends[1]) & ~upright
        amount = np.where(arc & (ends[0] == ends[1]), np.abs(amount), np.where(swap, -amount, amount))
        ends = np.where(swap, ends[1], ends[0]), np.where(swap, ends[0], ends[1])
    # The sweep follows from the ends and the centre, but for its sign and its whole turns.
    turns = np.where(arc, np.sign(amount) * np.ceil(np.abs(amount) / (2 * np.pi) - 1e-6), amount)
    return mixed(
        *ends,
        moves.kind,
        turns,
        *(moves.centre_mm.T * arc),
        moves.plane * arc,
        moves.flags & tracer.XY_FLOATING,
    )


def varies(work: Work, rules: Rules) -> bool:
    return work.process.tool != "mill" and (rules.reverse or rules.move_starts)


def operation_prints(work: Work, rules: Rules, per_move: np.ndarray) -> np.ndarray:
    moves = work.program.moves
    if not len(work.first):
        return np.zeros(0, np.uint64)
    entry, leave = mixed(*moves.start_mm[work.first, :2].T), mixed(*moves.end_mm[work.stop - 1, :2].T)
    if varies(work, rules):
        is_path = work.highest(moves.sideways) > 0
        entry = np.where(rules.reverse, np.minimum(entry, leave), entry) * ~(
            rules.move_starts & is_path & (entry == leave)
        )
    else:
        per_move = mixed(per_move, np.arange(len(moves)) - work.first[work.owner(np.arange(len(moves)))])
    body = np.add.reduceat(per_move * ~work.travel, work.first)
    # The pause that lets a pen rise or a torch go out.
    after = np.minimum(work.stop, len(moves) - 1)
    pauses = (
        (moves.kind[after] == tracer.DWELL)
        & work.travel[after]
        & (work.zone[moves.line[after]] == work.operation_zone)
    )
    pauses &= not work.process.by_height
    return mixed(body, entry, work.operation_zone, np.where(pauses, moves.amount[after], 0.0))
