"""Modal state. For each line and mode we keep the word that last set it, so it can be restated as written."""

from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from gcodeopt.gcode import lexer
from gcodeopt.gcode.codes import MOTION_ROLES, Codes, is_cycle
from gcodeopt.gcode.words import Words
from gcodeopt.machine.dialect import Dialect, Role

MM_PER_INCH = 25.4
MIST_BIT, FLOOD_BIT = 1, 2


class Mode(IntEnum):
    MOTION = 0
    PLANE = auto()
    DISTANCE = auto()
    RETURN = auto()
    SPINDLE = auto()
    COOLANT = auto()
    SPEED = auto()
    FEED = auto()
    RADIUS_OFFSET = auto()
    CYCLE_Z = auto()
    CYCLE_R = auto()
    CYCLE_Q = auto()
    CYCLE_P = auto()
    COMP = auto()
    SWITCHES = auto()
    """Digital outputs, fans and servos together, numbered so that equal settings get equal numbers."""
    UNITS = auto()
    ARC_CENTRES = auto()
    FEED_MODE = auto()
    PATH = auto()
    WORK_OFFSET = auto()
    TRANSFORM = auto()
    PUNCHING = auto()
    NEXT_TOOL = auto()
    TOOL = auto()


CYCLE_MODES = {"Z": Mode.CYCLE_Z, "R": Mode.CYCLE_R, "Q": Mode.CYCLE_Q, "P": Mode.CYCLE_P}
_CODES_OF = {
    Mode.MOTION: MOTION_ROLES,
    Mode.PLANE: (Role.PLANE_XY, Role.PLANE_ZX, Role.PLANE_YZ),
    Mode.DISTANCE: (Role.ABSOLUTE, Role.INCREMENTAL),
    Mode.RETURN: (Role.RETURN_INITIAL, Role.RETURN_R),
    Mode.SPINDLE: (Role.SPINDLE_CW, Role.SPINDLE_CCW, Role.SPINDLE_OFF),
    Mode.COOLANT: (Role.MIST, Role.FLOOD, Role.COOLANT_OFF),
    Mode.COMP: (Role.COMP_OFF, Role.COMP_ON),
    Mode.SWITCHES: (Role.OUTPUT, Role.SERVO),
    Mode.UNITS: (Role.MM, Role.INCH),
    Mode.ARC_CENTRES: (Role.ARC_INCREMENTAL, Role.ARC_ABSOLUTE),
    Mode.FEED_MODE: (Role.FEED_PER_MINUTE, Role.FEED_PER_TURN, Role.FEED_INVERSE_TIME),
    Mode.PATH: (Role.BLEND, Role.EXACT_STOP),
    Mode.WORK_OFFSET: (Role.WORK_OFFSET,),
    Mode.TRANSFORM: (Role.TRANSFORM_ON, Role.TRANSFORM_OFF),
    Mode.PUNCHING: (Role.PUNCH_MODE, Role.CUT_MODE),
}
# Codes whose line lends its axis words to them, so that the line is not a plain move.
TAKES_AXES = (
    Role.DWELL, Role.HOME, Role.MACHINE_COORDINATES, Role.SET_ORIGIN, Role.SET_OFFSETS,
    Role.TRANSFORM_ON, Role.TRANSFORM_OFF, Role.CALL, Role.MESSAGE,
)  # fmt: skip


@dataclass(frozen=True, slots=True, kw_only=True)
class Modes:
    meaning: np.ndarray
    """Each word's value in mm, mm/min or seconds, or its role; then each mode's value before any word."""
    setters: dict[Mode, np.ndarray]
    """The words that set each mode, in order."""
    source: dict[Mode, np.ndarray]
    """For each line, the index into `meaning` that is in force once the line has run."""
    moving: np.ndarray
    """For each line, whether its axis words are a move in the modal motion."""

    def values(self, mode: Mode) -> np.ndarray:
        """The mode's value on each line."""
        if not len(self.setters[mode]):
            return np.broadcast_to(self.initial(mode), self.moving.shape)
        return self.meaning[self.source[mode]]

    def at(self, mode: Mode, lines: np.ndarray | int) -> np.ndarray:
        return self.meaning[self.source[mode][lines]]

    def initial(self, mode: Mode) -> np.float64:
        return self.meaning[mode - len(Mode)]


def read_modes(words: Words, codes: Codes, dialect: Dialect) -> Modes:
    meaning = np.concatenate([np.where(codes.role > 0, codes.role, words.value), _initial_values(dialect)])
    modes = Modes(meaning=meaning, setters={}, source={}, moving=np.zeros(words.line_count, np.bool_))

    def track(mode: Mode, setters: np.ndarray) -> None:
        modes.setters[mode] = setters
        unset = np.int32(len(meaning) - len(Mode) + mode)
        steps = np.diff(words.line[setters], prepend=0, append=words.line_count)
        modes.source[mode] = (
            np.repeat(np.concatenate([[unset], setters]).astype(np.int32), steps)
            if len(setters)
            else np.broadcast_to(unset, words.line_count)
        )

    def words_on(letter: str, lines: np.ndarray) -> np.ndarray:
        found = words.of(letter)
        return found[lines[words.line[found]]]

    for mode, roles in _CODES_OF.items():
        track(mode, codes.of(*roles))
    _number_compound_modes(words, codes, modes)
    arguments = _argument_lines(words, codes)
    motion = modes.values(Mode.MOTION)
    cycle = is_cycle(motion)
    arc = (motion == Role.ARC_CW) | (motion == Role.ARC_CCW)
    starts_hole = cycle & (codes.has(*MOTION_ROLES[Role.CANCEL_CYCLE :]) | words.has("R"))
    modes.moving[:] = (words.has("XYZ") | (arc & words.has("IJK")) | starts_hole) & ~arguments
    modes.moving[codes.has(*TAKES_AXES)] = False
    _convert_to_mm(words, codes, dialect, modes, cycle)
    track(Mode.FEED, words_on("F", ~arguments))
    # No G code that we know takes S, but for Marlin's dwell.
    means_speed = ~arguments | codes.has(Role.SPINDLE_CW, Role.SPINDLE_CCW)
    means_speed |= codes.has(Role.SETTING, Role.SET_OFFSETS) & ~words.has("M")
    track(Mode.SPEED, words_on("S", means_speed & ~codes.has(Role.DWELL)))
    track(Mode.RADIUS_OFFSET, words_on("D", ~arguments))
    track(Mode.NEXT_TOOL, words_on("T", ~arguments))
    for letter, mode in CYCLE_MODES.items():
        track(mode, words_on(letter, cycle & ~arguments & ~codes.has(*TAKES_AXES, Role.BLEND)))
    changes = codes.of(Role.TOOL_CHANGE)
    meaning[changes] = modes.at(Mode.NEXT_TOOL, words.line[changes])
    # With no M6 at all, as on GRBL and on punches, a T word itself names the tool in use.
    track(Mode.TOOL, changes if len(changes) else modes.setters[Mode.NEXT_TOOL])
    return modes


def _initial_values(dialect: Dialect) -> np.ndarray:
    """What a mode is before the program sets it; NaN where that depends on what ran before."""
    known = {
        Mode.PLANE: Role.PLANE_XY,
        Mode.DISTANCE: Role.ABSOLUTE,
        Mode.RETURN: Role.RETURN_R if dialect.cycle_return == "r" else Role.RETURN_INITIAL,
        Mode.SPINDLE: Role.SPINDLE_OFF,
        Mode.COOLANT: 0,
        Mode.COMP: Role.COMP_OFF,
        Mode.SWITCHES: 0,
        Mode.UNITS: Role.MM,
        Mode.ARC_CENTRES: Role.ARC_ABSOLUTE if dialect.arc_centres == "absolute" else Role.ARC_INCREMENTAL,
        Mode.FEED_MODE: Role.FEED_PER_MINUTE,
        Mode.PATH: Role.BLEND,
        Mode.WORK_OFFSET: 0,
        Mode.TRANSFORM: Role.TRANSFORM_OFF,
        Mode.PUNCHING: Role.PUNCH_MODE if dialect.axis_words_punch else Role.CUT_MODE,
    }
    return np.array([known.get(mode, np.nan) for mode in Mode], float)


def _argument_lines(words: Words, codes: Codes) -> np.ndarray:
    """Lines whose words are arguments of a code, as in `M280 P0 S90 T50` or `M203 X500`."""
    takes_arguments = codes.has(
        Role.UNKNOWN, Role.CALL, Role.MESSAGE, Role.OUTPUT, Role.SERVO, Role.SET_OFFSETS
    )
    setting = codes.has(Role.SETTING) & ~codes.has(Role.SPINDLE_CW, Role.SPINDLE_CCW) & ~words.has("XYZ")
    free_text = words.flagged(lexer.UNREAD) & ~words.has("G")
    output_on_move = codes.has(Role.OUTPUT) & words.has("XYZ")
    return (takes_arguments | setting | free_text) & ~codes.has(*MOTION_ROLES) & ~output_on_move


def _number_compound_modes(words: Words, codes: Codes, modes: Modes) -> None:
    """Give a value to the modes that one role does not describe. A role stays the value's whole part."""
    meaning = modes.meaning
    coolant = 0
    for word in modes.setters[Mode.COOLANT].tolist():
        role = codes.role[word]
        coolant = 0 if role == Role.COOLANT_OFF else coolant | (MIST_BIT if role == Role.MIST else FLOOD_BIT)
        meaning[word] = coolant
    comp, path, offset = (modes.setters[mode] for mode in (Mode.COMP, Mode.PATH, Mode.WORK_OFFSET))
    meaning[comp] += (words.value[comp] - 40) / 100
    lit = codes.of(Role.SPINDLE_CW, Role.SPINDLE_CCW)
    if len(words.of("$")):
        meaning[lit] += np.abs(np.nan_to_num(words.column("$")[words.line[lit]])) % 10 / 10
    if len(path) or len(offset):
        p_word, q_word = np.nan_to_num(words.column("P")), np.nan_to_num(words.column("Q"))
        meaning[path] += (
            words.value[path] / 100 + p_word[words.line[path]] + np.pi * q_word[words.line[path]]
        ) % 1
        numbered = np.isin(words.value[offset], (54.1, 154))
        meaning[offset] = words.value[offset] + 1000 * numbered * p_word[words.line[offset]]
    _number_switches(words, codes, modes)
    _number_transforms(words, codes, modes)


def _number_switches(words: Words, codes: Codes, modes: Modes) -> None:
    settings: dict[tuple[str, float], float] = {}
    numbers: dict[frozenset, int] = {frozenset(): 0}
    for word in modes.setters[Mode.SWITCHES].tolist():
        code = words.value[word]
        given = {letter: words.value[index] for letter, index in words.on_line(words.line[word]).items()}
        port = given.get("P", 0.0)
        if codes.role[word] == Role.SERVO:
            settings[f"M{code}", port] = given.get("S", 0.0) + 1
        elif code in (106, 107):
            settings["fan", port] = given.get("S", 255.0) * (code == 106)
        elif code in (67, 68):
            settings["analogue", given.get("E", 0.0)] = given.get("Q", 0.0)
        else:
            settings["digital", port] = float(code % 2 == 0)
        settings = {name: level for name, level in settings.items() if level}
        modes.meaning[word] = numbers.setdefault(frozenset(settings.items()), len(numbers))


def _number_transforms(words: Words, codes: Codes, modes: Modes) -> None:
    """Each transform is cancelled by the code one above or below it, as G68 is by G69 and G51 by G50."""
    active: set[float] = set()
    for word in modes.setters[Mode.TRANSFORM].tolist():
        code = float(words.value[word])
        if codes.role[word] == Role.TRANSFORM_ON:
            active.add(code)
        else:
            active = {on for on in active if abs(on - code) > 1.05}
        modes.meaning[word] = Role.TRANSFORM_ON if active else Role.TRANSFORM_OFF


def _convert_to_mm(words: Words, codes: Codes, dialect: Dialect, modes: Modes, cycle: np.ndarray) -> None:
    inch = modes.values(Mode.UNITS) == Role.INCH
    any_inch, increments = inch.any(), dialect.bare_number == "increments"
    dwell = codes.has(Role.DWELL)
    for letter in "XYZIJKRQ" if any_inch or increments else "":
        found = words.of(letter)
        if letter in dialect.repeat_words:
            found = found[~cycle[words.line[found]]]
        found = found[~dwell[words.line[found]]]
        in_inches = inch[words.line[found]]
        scale = np.where(in_inches, MM_PER_INCH, 1.0)
        if increments:
            scale = scale * np.where(words.has_point[found], 1.0, np.where(in_inches, 1e-4, 1e-3))
        modes.meaning[found] = np.round(modes.meaning[found] * scale, 9)
    feeds = words.of("F")
    per_length = modes.at(Mode.FEED_MODE, words.line[feeds]) != Role.FEED_INVERSE_TIME
    modes.meaning[feeds[inch[words.line[feeds]] & per_length]] *= MM_PER_INCH
    p_words = words.of("P")
    for lines, unit in ((dwell, dialect.dwell_p), (cycle & ~dwell, dialect.cycle_dwell_p)):
        found = p_words[lines[words.line[p_words]]]
        if unit != "seconds":
            modes.meaning[found[~words.has_point[found] | (unit == "milliseconds")]] /= 1000
    x_words = words.of("X")
    if increments:
        modes.meaning[x_words[dwell[words.line[x_words]] & ~words.has_point[x_words]]] /= 1000
