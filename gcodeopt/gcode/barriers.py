"""The lines that stay in place, and what can no longer be known once they have run."""

import re
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from gcodeopt.gcode import lexer
from gcodeopt.gcode.arrays import latest
from gcodeopt.gcode.codes import MOTION_ROLES, Codes, is_cycle
from gcodeopt.gcode.modes import CYCLE_MODES, Mode, Modes
from gcodeopt.gcode.words import Words, letter_bits
from gcodeopt.machine.dialect import Dialect, Role

Z_BIT, ALL_AXES = 4, 7
_ACTIVE_COMMENT = re.compile(
    rb"\(\s*(?:(?:msg|debug|print|abort|log\w*|py|axis)\s*,|probe(?:open|close)|o\s*=)", re.I
)
_STEADY_MODES = (
    Mode.PLANE, Mode.DISTANCE, Mode.COMP, Mode.UNITS, Mode.ARC_CENTRES, Mode.FEED_MODE, Mode.TRANSFORM,
    Mode.PUNCHING,
)  # fmt: skip
_GOTO = re.compile(rb"GOTO\s*N?(\d{0,9})", re.I)


class Barrier(IntEnum):
    """Why a line stays in place. Where a line has several reasons, the highest is kept."""

    NONE = 0
    # Set by `work`, which knows the process.
    ANCHOR = auto()
    NO_HEIGHT = auto()
    FOCUS = auto()
    SPINDLE = auto()
    DWELL = auto()
    # Understood: these rely on no mode of the lines before them.
    SETTING = auto()
    MESSAGE = auto()
    OFFSET = auto()
    HOME = auto()
    TOOL = auto()
    STOP = auto()
    END = auto()
    # From here on, a line may rely on the whole modal state.
    CYCLE = auto()
    PROBE = auto()
    BAD_ARC = auto()
    ROTARY = auto()
    UNSURE = auto()
    UNKNOWN = auto()
    BLOCK_DELETE = auto()
    MACRO = auto()
    LABEL = auto()
    CALL = auto()


RELIES_ON_ALL = Barrier.CYCLE


@dataclass(frozen=True, slots=True, kw_only=True)
class Barriers:
    """One entry a line."""

    kind: np.ndarray
    lost_before: np.ndarray
    lost_after: np.ndarray
    """Axis bits whose work position the text no longer tells, before and after the line's own move."""
    unsure: np.ndarray
    """Mode bits whose value the text does not prove once the line has run."""
    special_cycle: np.ndarray
    """In a run of holes with a setting that we could not restate, such as M29."""


def find_barriers(words: Words, codes: Codes, modes: Modes, dialect: Dialect) -> Barriers:
    cycle = is_cycle(modes.values(Mode.MOTION))
    hole = cycle & modes.moving
    stray = _stray_words(words, codes, modes, dialect, hole)
    label = _labels(words, codes)
    call = codes.has(Role.CALL, Role.RETURN)
    unread = words.flagged(lexer.UNREAD) & ~codes.has(Role.STOP, Role.MESSAGE)
    unsure = _unsure_modes(words, codes, modes, label | call | unread, cycle)
    changed = {
        mode: _changes(words, modes, unsure, mode) for mode in Mode if Mode.UNITS <= mode <= Mode.PUNCHING
    }
    unknown = codes.has(Role.UNKNOWN, Role.LATHE) | stray | unread
    special, cycle_barrier = _special_cycles(
        words, codes, modes, dialect, unsure, unknown | codes.has(Role.DWELL)
    )
    offset = changed[Mode.WORK_OFFSET] | codes.has(Role.SET_OFFSETS)
    length = codes.has(Role.LENGTH_OFFSET, Role.LENGTH_CANCEL)
    setting = codes.has(Role.SETTING) | words.flagged(lexer.PERCENT)
    for mode in (Mode.UNITS, Mode.ARC_CENTRES, Mode.FEED_MODE, Mode.PATH, Mode.TRANSFORM, Mode.PUNCHING):
        setting |= changed[mode]
    tool_word = np.zeros_like(cycle)
    tool_word[words.line[modes.setters[Mode.NEXT_TOOL]]] = True
    reasons = {
        Barrier.SETTING: setting,
        Barrier.MESSAGE: codes.has(Role.MESSAGE) | _active_comments(words),
        Barrier.OFFSET: offset | length | codes.has(Role.SET_ORIGIN),
        Barrier.HOME: codes.has(Role.HOME, Role.MACHINE_COORDINATES),
        Barrier.TOOL: codes.has(Role.TOOL_CHANGE) | tool_word,
        Barrier.STOP: codes.has(Role.STOP),
        Barrier.END: codes.has(Role.END),
        Barrier.CYCLE: cycle_barrier,
        Barrier.PROBE: modes.moving & (modes.values(Mode.MOTION) == Role.PROBE),
        Barrier.ROTARY: words.has("ABCUVW") & ~codes.has(Role.CALL, Role.UNKNOWN, Role.MESSAGE) & ~unread,
        Barrier.UNSURE: _unsure_moves(modes, unsure),
        Barrier.UNKNOWN: unknown,
        Barrier.BLOCK_DELETE: words.flagged(lexer.BLOCK_DELETE),
        Barrier.MACRO: words.flagged(lexer.EXPRESSION) & ~codes.has(Role.HOME, Role.STOP, Role.MESSAGE),
        Barrier.LABEL: label,
        Barrier.CALL: call,
    }
    kind = np.zeros(words.line_count, np.uint8)
    for reason, lines in reasons.items():
        kind[lines] = reason

    axes = (words.letters >> 23 & ALL_AXES).astype(np.uint8)
    before, after = np.zeros_like(kind), np.zeros_like(kind)
    before[length] = Z_BIT
    before[offset | changed[Mode.TRANSFORM] | codes.has(Role.TOOL_CHANGE) | reasons[Barrier.ROTARY]] = (
        ALL_AXES
    )
    leaves = (
        reasons[Barrier.HOME]
        | reasons[Barrier.PROBE]
        | reasons[Barrier.MACRO]
        | reasons[Barrier.BLOCK_DELETE]
    )
    after[leaves] = axes[leaves]
    after[codes.has(Role.HOME) & (axes == 0)] = ALL_AXES
    # A skipped line may be the only one that stated an axis, or that lost one.
    after[reasons[Barrier.BLOCK_DELETE]] |= before[reasons[Barrier.BLOCK_DELETE]]
    after[reasons[Barrier.BLOCK_DELETE] & hole] = ALL_AXES
    after[cycle_barrier & hole & (modes.values(Mode.DISTANCE) == Role.INCREMENTAL)] |= Z_BIT
    after[label | call | unknown | reasons[Barrier.UNSURE] | reasons[Barrier.END]] = ALL_AXES
    return Barriers(kind=kind, lost_before=before, lost_after=after, unsure=unsure, special_cycle=special)


def _stray_words(words: Words, codes: Codes, modes: Modes, dialect: Dialect, hole: np.ndarray) -> np.ndarray:
    """Lines with a word that none of their codes takes, or with two codes of one group."""
    motion = modes.values(Mode.MOTION)
    allowed = np.full(words.line_count, letter_bits("NGMFSTOABCUVW"), np.int32)
    for lines, letters in (
        (modes.moving, "XYZ"),
        (modes.moving & ((motion == Role.ARC_CW) | (motion == Role.ARC_CCW)), "IJKRP"),
        (hole, "RQP" + dialect.repeat_words),
        (codes.has(Role.DWELL), "PX"),
        (codes.has(Role.BLEND, Role.OUTPUT, Role.SERVO), "PQE"),
        (codes.has(Role.COMP_ON, Role.COMP_OFF), "D"),
        (codes.has(Role.LENGTH_OFFSET, Role.TOOL_CHANGE), "HD"),
        (codes.has(Role.WORK_OFFSET), "P"),
        (codes.has(Role.SPINDLE_CW, Role.SPINDLE_CCW, Role.SPINDLE_OFF), "$"),
        (codes.has(Role.HOME, Role.MACHINE_COORDINATES, Role.SET_ORIGIN), "XYZPH"),
        (codes.has(Role.SETTING), "PQRLE$"),
    ):
        allowed[lines] |= letter_bits(letters)
    allowed[codes.has(Role.SET_OFFSETS, Role.MESSAGE, Role.STOP, Role.CALL, Role.TRANSFORM_ON)] = -1
    stray = (words.letters & ~allowed != 0) | words.flagged(lexer.REPEATED_LETTER)
    # G43.1 takes its Z as the offset, and is a move in no dialect.
    lengths = codes.of(Role.LENGTH_OFFSET)
    stray[words.line[lengths[words.value[lengths] % 1 != 0]]] = True
    moves = modes.setters[Mode.MOTION]
    lines = words.line[moves[codes.role[moves] != Role.CANCEL_CYCLE]]
    stray[lines[1:][lines[1:] == lines[:-1]]] = True
    return stray


def _labels(words: Words, codes: Codes) -> np.ndarray:
    """O words, and the N numbers that a jump or a call may enter at."""
    label = words.has("O") & ~codes.has(Role.STOP, Role.MESSAGE)
    jumps = codes.has(Role.CALL, Role.RETURN)
    targets = [words.value[found[jumps[words.line[found]]]] for found in map(words.of, "PQH")]
    numbered = words.of("N")
    if len(numbered) and words.flagged(lexer.UNREAD).any():
        gotos = _GOTO.findall(words.source.data)
        if not all(gotos):  # A computed GOTO may land anywhere.
            return label | words.has("N")
        targets.append(np.array([float(target) for target in gotos]))
    label[words.line[numbered[np.isin(words.value[numbered], np.concatenate(targets))]]] = True
    return label


def _active_comments(words: Words) -> np.ndarray:
    found = np.zeros(words.line_count, np.bool_)
    found[[words.line_at(match.start()) for match in _ACTIVE_COMMENT.finditer(words.source.data)]] = True
    return found


def _unsure_modes(
    words: Words, codes: Codes, modes: Modes, jumps: np.ndarray, cycle: np.ndarray
) -> np.ndarray:
    unsure = np.zeros(words.line_count, np.int32)
    last_jump = latest(jumps)
    unknown = codes.of(Role.UNKNOWN)
    unknown_g = np.zeros_like(jumps)
    unknown_g[words.line[unknown[words.letter[unknown] == ord("G") - 65]]] = True
    forgotten = {Mode.MOTION: latest(jumps | unknown_g)}
    units = modes.values(Mode.UNITS)
    forgotten[Mode.FEED] = latest(jumps | (units != np.append(units[:1], units[:-1])))
    if cycle.any():
        forgotten |= dict.fromkeys(CYCLE_MODES.values(), latest(jumps | ~cycle))
    homing = codes.has(Role.HOME)
    for mode in Mode:
        setters = modes.setters[mode]
        lines = words.line[setters]
        skippable = words.flags[lines] & lexer.BLOCK_DELETE != 0
        known_at_start = not np.isnan(modes.initial(mode)) and mode != Mode.RETURN
        sure_from = np.where(skippable | np.isnan(modes.meaning[setters]), -2, lines)
        first = np.array([-1 if known_at_start else -2], np.int32)
        steps = np.diff(lines, prepend=0, append=words.line_count)
        # Code that we cannot see is trusted to leave a G mode alone if this file never varies it.
        stated = modes.meaning[setters[~homing[lines]]]
        steady = (
            mode in _STEADY_MODES
            and (stated == (stated[:1] if mode == Mode.UNITS else modes.initial(mode))).all()
        )
        if not len(setters):
            unsure |= (not known_at_start) << mode
            continue
        since = np.repeat(np.concatenate([first, sure_from]), steps)
        doubted = since < (-1 if steady else forgotten.get(mode, last_jump))
        unsure |= doubted.astype(np.int32) << int(mode)
    return unsure


def _changes(words: Words, modes: Modes, unsure: np.ndarray, mode: Mode) -> np.ndarray:
    """Lines that change a mode, leaving out those that only restate it."""
    setters = modes.setters[mode]
    lines = words.line[setters]
    earlier = np.concatenate([[modes.initial(mode)], modes.meaning[setters[:-1]]])
    doubted = unsure[np.maximum(lines - 1, 0)] >> int(mode) & 1 != 0
    changed = np.zeros(words.line_count, np.bool_)
    changed[lines[(modes.meaning[setters] != earlier[: len(setters)]) | doubted]] = True
    return changed


def _unsure_moves(modes: Modes, unsure: np.ndarray) -> np.ndarray:
    """Moves whose path we cannot be sure of."""
    motion = modes.values(Mode.MOTION)
    punching = modes.values(Mode.PUNCHING) == Role.PUNCH_MODE
    arc_or_hole = (motion >= Role.ARC_CW) & ~punching
    needed = sum(1 << mode for mode in (Mode.DISTANCE, Mode.COMP, Mode.UNITS, Mode.TRANSFORM))
    doubted = (unsure & needed != 0) | (
        arc_or_hole & (unsure & (1 << Mode.PLANE | 1 << Mode.ARC_CENTRES) != 0)
    )
    doubted |= ~punching & ((unsure & 1 << Mode.MOTION != 0) | (motion == Role.CANCEL_CYCLE))
    doubted |= modes.values(Mode.TRANSFORM) == Role.TRANSFORM_ON
    doubted |= modes.values(Mode.FEED_MODE) == Role.FEED_INVERSE_TIME
    return modes.moving & doubted


def _special_cycles(
    words: Words, codes: Codes, modes: Modes, dialect: Dialect, unsure: np.ndarray, foreign: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The runs of holes that may not be restarted, and the cycle lines that stay in place."""
    motion = modes.values(Mode.MOTION)
    cycle = is_cycle(motion)
    rigid = codes.has(Role.RIGID_TAP)
    if not cycle.any():
        return cycle, rigid
    hole = cycle & modes.moving
    ends_run = codes.has(*MOTION_ROLES[: Role.CANCEL_CYCLE]) & ~cycle
    pecking = np.isin(motion, (Role.PECK, Role.CHIP_BREAK))
    odd_words = hole & (
        (pecking & words.has("P")) | (np.isin(motion, (Role.TAP, Role.TAP_LEFT)) & words.has("Q"))
    )
    starts = rigid | odd_words | (foreign & cycle)
    special = cycle & (latest(starts) > latest(ends_run))
    hole_before = np.concatenate([[-1], latest(hole)[:-1]])
    fixed = rigid | odd_words | (hole & (latest(rigid) > hole_before))
    fixed |= hole & (unsure & (1 << Mode.CYCLE_Z | 1 << Mode.CYCLE_R) != 0)
    fixed |= hole & (modes.values(Mode.PLANE) != Role.PLANE_XY)
    fixed |= hole & np.isin(motion, (Role.BACK_BORE, Role.BORE_MANUAL))
    # Controls disagree on a Z or R that was given under G90 and is inherited under G91.
    for mode in (Mode.CYCLE_Z, Mode.CYCLE_R):
        given_on = words.line[np.minimum(modes.source[mode][hole], len(words.line) - 1)]
        fixed[hole] |= modes.at(Mode.DISTANCE, given_on) != modes.values(Mode.DISTANCE)[hole]
    for letter in dialect.repeat_words:
        fixed |= hole & (words.column(letter) < 1)
    return special, fixed
