"""The rules on moves, feeds, the spindle and tools. None fires where a call or a macro hides the state."""

from collections.abc import Iterator

import numpy as np

from gcodeopt.gcode import lexer, tracer
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.codes import is_cycle
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.moves import PLANE_AXES
from gcodeopt.gcode.program import Program, arc_error, impossible_arcs
from gcodeopt.machine.dialect import Role
from gcodeopt.post.arcs import allowed_mismatch_mm
from gcodeopt.post.finding import Fault

_ROUNDING = 1.001


def faults(program: Program) -> Iterator[Fault]:
    kind = program.moves.kind
    fed = np.flatnonzero((kind == tracer.FEED) | (kind == tracer.ARC) | (kind == tracer.PROBE))
    jumps = _jump_lines(program)
    yield from _feeds(program, fed, jumps)
    yield from _speeds(program)
    yield from _cycles(program, jumps)
    yield from _tools(program)
    if not program.foreign:
        yield from _arcs(program)
        yield from _extent(program)
        yield from _spindle(program, fed[kind[fed] != tracer.PROBE], jumps)
    yield from _punching(program, fed)


def _jump_lines(program: Program) -> np.ndarray:
    """The lines after which code that we have not followed may have run."""
    words, kind = program.words, program.barriers.kind
    jumps = (kind >= Barrier.LABEL) | (kind == Barrier.END)
    jumps[words.line[:1]] &= program.codes.has(Role.CALL)[words.line[:1]]  # The program's own number.
    jumps |= words.flagged(lexer.UNREAD) & ~program.codes.has(Role.STOP, Role.MESSAGE)
    return np.flatnonzero(jumps)


def _latest(marks: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """For each of `lines`, the last of `marks` up to it, or -1."""
    return np.append(marks, -1)[np.searchsorted(marks, lines, side="right") - 1]


def _setter_lines(program: Program, mode: Mode) -> np.ndarray:
    return program.words.line[program.modes.setters[mode]]


def _feeds(program: Program, fed: np.ndarray, jumps: np.ndarray) -> Iterator[Fault]:
    modes, machine = program.modes, program.machine
    lines = program.moves.line[fed]
    feed, manner = modes.at(Mode.FEED, lines), modes.at(Mode.FEED_MODE, lines)
    doubted = lines[~(feed > 0)]
    set_at = _latest(_setter_lines(program, Mode.FEED), doubted)
    missing = doubted[
        (set_at >= _latest(jumps, doubted)) & ((set_at < 0) | (modes.at(Mode.FEED, doubted) <= 0))
    ]
    severity = "warning" if machine.dialect.rapid_uses_feed else "error"  # It has a feed from the start.
    yield Fault("missing-feed", severity, missing, "this move has no feed rate", "add an F word above 0")
    timed = lines[manner == Role.FEED_INVERSE_TIME]
    timed = timed[~program.words.has("F")[timed]]
    yield Fault("missing-feed", "error", timed, "under G93 each move needs its own feed", "add an F word")
    limit = machine.motion.max_feed_mm_per_min or (
        machine.process != "auto" and max(machine.motion.rapid_mm_per_min)
    )
    if limit:
        rate = np.where(manner == Role.FEED_PER_TURN, feed * modes.at(Mode.SPEED, lines), feed)
        fast = np.flatnonzero((rate > limit * _ROUNDING) & (manner != Role.FEED_INVERSE_TIME))
        for at in fast[:1].tolist():
            message = f"a feed of {rate[at]:g} mm/min is beyond the machine's limit of {limit:g}"
            yield Fault(
                "feed-limit", "warning", lines[fast], message, "lower F; the controller caps it or stops"
            )


def _speeds(program: Program) -> Iterator[Fault]:
    limits, setters = program.machine.limits, program.modes.setters[Mode.SPEED]
    speed = program.words.value[setters]
    for wrong, limit, side in (
        (speed > (limits.max_rpm or np.inf), limits.max_rpm, "beyond the machine's limit"),
        ((speed > 0) & (speed < limits.min_rpm), limits.min_rpm, "below the machine's lower limit"),
    ):
        for value in speed[wrong][:1].tolist():
            message = f"a spindle speed of S{value:g} is {side} of {limit:g}"
            lines = program.words.line[setters[wrong]]
            yield Fault(
                "speed-limit", "warning", lines, message, "change S, and F with it to keep the chip load"
            )


def _cycles(program: Program, jumps: np.ndarray) -> Iterator[Fault]:
    motion = program.modes.values(Mode.MOTION)
    holes = np.flatnonzero(is_cycle(motion) & program.modes.moving)
    holes = holes[(_latest(jumps, holes) < 0) & (not program.foreign)]
    pecks = holes[np.isin(motion[holes], (Role.PECK, Role.CHIP_BREAK))]
    if program.words.has("I")[pecks].any():  # Haas can give the pecks as I, J and K.
        pecks = pecks[:0]
    severity = "error" if program.machine.dialect.write.family == "rs274" else "warning"
    for letter, mode, lines in (
        ("Z", Mode.CYCLE_Z, holes),
        ("R", Mode.CYCLE_R, holes),
        ("Q", Mode.CYCLE_Q, pecks),
    ):
        lacking = lines[_latest(_setter_lines(program, mode), lines) < 0]
        yield Fault("cycle", severity, lacking, f"this cycle has no {letter}", f"add {letter}")


def _arcs(program: Program) -> Iterator[Fault]:
    moves, words = program.moves, program.words
    remedy = "post the program again with more decimals, or for this machine"
    bad = impossible_arcs(program)
    unknown = np.flatnonzero(np.isin(program.barriers.kind, (Barrier.UNKNOWN, Barrier.CALL)))
    for move in bad[:1].tolist():
        error = arc_error(program, move)
        severity = "warning" if len(unknown) and unknown[0] < moves.line[move] else "error"
        yield Fault("arc", severity, moves.line[bad], f"{error.message}: {error.cause}", error.remedy)
    arcs = np.flatnonzero((moves.kind == tracer.ARC) & ~moves.flagged(tracer.ANCHOR))
    arcs = arcs[program.barriers.kind[moves.line[arcs]] <= Barrier.BAD_ARC]
    lines, axes = moves.line[arcs], PLANE_AXES[moves.plane[arcs]]
    radius = moves.polar_start(arcs)[0]
    end = [moves.end_mm[arcs, axes[:, side]] - moves.centre_mm[arcs, side] for side in (0, 1)]
    mismatch = np.abs(np.hypot(*end) - radius)
    by_radius = np.flatnonzero(words.has("R")[lines])
    if len(by_radius):
        given = np.abs(words.column("R", program.modes.meaning)[lines[by_radius]])
        mismatch[by_radius] = radius[by_radius] - given
    inch = program.modes.at(Mode.UNITS, lines) == Role.INCH
    allowed = allowed_mismatch_mm(program.machine.dialect.write, radius, inch)
    wrong = np.flatnonzero(mismatch > allowed * _ROUNDING)
    for at in wrong[:1].tolist():
        message = (
            f"this arc's start and end radius differ by {mismatch[at]:.4f} mm; the limit is {allowed[at]:.4f}"
        )
        yield Fault("arc", "error", lines[wrong], message, remedy)


def _extent(program: Program) -> Iterator[Fault]:
    """Where the work offset lies is unknown, so each stretch in one frame must fit the travel by itself."""
    travel, moves, codes = program.machine.limits.travel_mm, program.moves, program.codes
    if travel is None or not len(moves):
        return
    new_frame = codes.has(Role.SET_ORIGIN, Role.SET_OFFSETS, Role.TRANSFORM_ON, Role.TRANSFORM_OFF)
    new_frame |= np.isin(
        program.barriers.kind, (Barrier.UNKNOWN, Barrier.ROTARY, Barrier.LABEL, Barrier.CALL)
    )
    offsets = program.modes.setters[Mode.WORK_OFFSET]
    new_frame[program.words.line[offsets[np.diff(program.modes.meaning[offsets], prepend=0) != 0]]] = True
    unsure = (program.barriers.kind[moves.line] > Barrier.BAD_ARC) | (moves.kind == tracer.PROBE)
    for axis in range(3):
        frames = (
            new_frame | codes.has(Role.TOOL_CHANGE, Role.LENGTH_OFFSET, Role.LENGTH_CANCEL)
            if axis == 2
            else new_frame
        )
        floating = moves.flagged(1 << axis)
        lost = (program.barriers.lost_before | program.barriers.lost_after) >> axis & 1 != 0
        # An axis that is never stated, as in a G91 program, still shows its extent between two losses.
        known = ~floating if not floating.all() else np.ones_like(floating)
        starts = np.unique(moves.first_of_line[np.flatnonzero(frames | (lost & floating.all()))])
        starts = np.union1d([0], starts[starts < len(moves)])
        low, high = (np.where(known & ~unsure, bound, np.nan) for bound in _reach_mm(program, axis))
        if floating.all():
            low, high = np.minimum(low, moves.start_mm[:, axis]), np.maximum(high, moves.start_mm[:, axis])
        span = np.fmax.reduceat(high, starts) - np.fmin.reduceat(low, starts)
        for frame in np.flatnonzero(span > travel[axis] + 1e-6)[:1].tolist():
            some = slice(starts[frame], None)
            so_far = np.fmax.accumulate(high[some]) - np.fmin.accumulate(low[some])
            line = moves.line[some][so_far > travel[axis] + 1e-6][:1]
            extent = f"{span[frame]:.1f} mm in {'XYZ'[axis]}"
            message = f"the program's extent of {extent} is beyond the machine's travel of {travel[axis]:g}"
            yield Fault(
                "travel", "error", line, message, "use a larger machine, or correct travel_mm in its profile"
            )


def _reach_mm(program: Program, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of an axis at each move's end, or at the crest of its arc."""
    moves = program.moves
    low = moves.end_mm[:, axis].copy()
    high = low.copy()
    arcs = np.flatnonzero((moves.kind == tracer.ARC) & ~moves.flagged(tracer.ANCHOR))
    arcs = arcs[PLANE_AXES[moves.plane[arcs], 2] != axis]
    side = (PLANE_AXES[moves.plane[arcs], 1] == axis).astype(np.int64)
    (radius, angle), sweep = moves.polar_start(arcs), moves.amount[arcs]
    for bound, turn, sign in ((high, 0.0, 1), (low, np.pi, -1)):
        passes = (side * np.pi / 2 + turn - angle) * np.sign(sweep) % (2 * np.pi) < np.abs(sweep)
        bound[arcs[passes]] = (moves.centre_mm[arcs, side] + sign * radius)[passes]
    return low, high


def _spindle(program: Program, fed: np.ndarray, jumps: np.ndarray) -> Iterator[Fault]:
    machine, moves, modes, codes = program.machine, program.moves, program.modes, program.codes
    started = len(codes.of(Role.SPINDLE_CW, Role.SPINDLE_CCW)) > 0
    remedy = "start it with M3 and an S word before the cut"
    if machine.process not in ("mill", "auto"):
        if machine.process != "pen" and not started and not len(modes.setters[Mode.SWITCHES]):
            yield Fault(
                "spindle-off", "warning", moves.line[fed[:1]], "the beam is never switched on", remedy
            )
        return
    start, end = moves.start_mm[fed, 2], moves.end_mm[fed, 2]
    # Z0 is taken for the top of the stock. A feed straight up cuts nothing.
    cuts = fed[(end < 0) & ((end < start) | moves.sideways[fed]) & ~moves.flagged(tracer.Z_FLOATING)[fed]]
    if not len(cuts) and machine.process == "mill":
        cuts = fed[(end <= start) & ((end < start) | moves.sideways[fed])]
        started = False
    lines = moves.line[cuts]
    lines = lines[~np.isin(modes.at(Mode.MOTION, lines), (Role.TAP, Role.TAP_LEFT))]
    switched = _latest(_setter_lines(program, Mode.SPINDLE), lines)
    hidden = _latest(np.union1d(jumps, np.flatnonzero(codes.has(Role.UNKNOWN))), lines) > switched
    off = modes.at(Mode.SPINDLE, lines) == Role.SPINDLE_OFF
    off &= (switched != lines) | (not machine.dialect.write.switches_off_after_move)
    severity = "error" if started and machine.process == "mill" else "warning"
    yield Fault("spindle-off", severity, lines[off & ~hidden], "cutting with the spindle off", remedy)
    stops = codes.of(Role.TOOL_CHANGE, *[Role.STOP] * machine.dialect.write.stop_halts_spindle)
    stopped = ~off & ~hidden & (_latest(program.words.line[stops], lines) > switched)
    message = "cutting with the spindle off, if the tool change or stop before this line halted it"
    yield Fault("spindle-off", "warning", lines[stopped & (switched >= 0)], message, remedy)
    still = ~off & ~hidden & (modes.at(Mode.SPEED, lines) == 0) & (machine.process == "mill")
    yield Fault("spindle-off", "warning", lines[still], "cutting with the spindle at S0", remedy)


def _tools(program: Program) -> Iterator[Fault]:
    words, modes, machine = program.words, program.modes, program.machine
    changes = modes.setters[Mode.TOOL]
    changes = changes[modes.meaning[changes] > 0]
    tools, first = np.unique(modes.meaning[changes], return_index=True)
    slots = machine.magazine.slots if machine.magazine.kind != "manual" else 0
    if 0 < slots < len(tools):
        line = words.line[changes[np.sort(first)[slots : slots + 1]]]
        message = f"the program uses {len(tools)} tools, and the magazine has {slots} pockets"
        yield Fault(
            "pockets", "error", line, message, "split the program; gcodeopt magazine plans the loadings"
        )
    rows = words.of("H")
    rows = rows[~program.codes.has(Role.CALL, Role.UNKNOWN, Role.SET_OFFSETS)[words.line[rows]]]
    rows = rows[~words.flagged(lexer.UNREAD)[words.line[rows]] & (words.value[rows] > 0)]
    loaded = modes.at(Mode.TOOL, words.line[rows])
    wrong = np.flatnonzero(np.abs(loaded - words.value[rows]) > 0)
    for at in wrong[:1].tolist():
        sure = not program.barriers.unsure[words.line[rows[at]]] >> Mode.TOOL & 1
        severity = "error" if machine.dialect.write.h_must_match and sure else "warning"
        message = f"H{words.value[rows[at]]:g} differs from the loaded tool T{loaded[at]:g}"
        yield Fault("length-offset", severity, words.line[rows[wrong]], message, "give H the tool's number")


def _punching(program: Program, fed: np.ndarray) -> Iterator[Fault]:
    moves = program.moves
    cuts = fed[moves.sideways[fed]] if program.machine.dialect.axis_words_punch else fed[:0]
    if len(cuts) and program.machine.punch.before_cutting:
        late = np.flatnonzero(moves.kind == tracer.HIT)
        message = f"punching after cutting, which starts on line {moves.line[cuts[0]] + 1}"
        remedy = "punch first: a hit shakes cut parts loose"
        yield Fault("punch-after-cut", "error", moves.line[late[late > cuts[0]]], message, remedy)
