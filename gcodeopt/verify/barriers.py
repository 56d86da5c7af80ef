"""Barriers stay in place, and the tool reaches each in the position and state that later code relies on."""

import re
from itertools import zip_longest

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import RELIES_ON_ALL, Barrier
from gcodeopt.gcode.codes import is_cycle
from gcodeopt.gcode.modes import CYCLE_MODES, Mode
from gcodeopt.gcode.work import Work, position_is_free
from gcodeopt.verify.fingerprint import mixed
from gcodeopt.verify.objection import Objection

_SAME_MM = 1e-5
_SEEN_BY_OPERATOR = (Mode.SPINDLE, Mode.COOLANT, Mode.SWITCHES)
_NUMBERING_AND_BLANKS = re.compile(rb"^\s*N\d+|\s+", re.IGNORECASE)


def compare_barriers(original: Work, candidate: Work) -> Objection | None:
    ours, theirs = np.flatnonzero(original.fixed), np.flatnonzero(candidate.fixed)
    was, now = original.program.words, candidate.program.words
    for old, new in zip_longest(ours.tolist(), theirs.tolist()):
        if old is None or new is None:
            return Objection(
                "barriers", "only one of the programs has this line, which nothing may cross", old, new
            )
        texts = was.lines_bytes(old, old + 1), now.lines_bytes(new, new + 1)
        if texts[0] != texts[1] and len({_NUMBERING_AND_BLANKS.sub(b"", text).upper() for text in texts}) > 1:
            return Objection("barriers", "a line that must stay in place has changed or moved", old, new)
    return _compare_states(original, candidate, ours, theirs)


def _compare_states(
    original: Work, candidate: Work, ours: np.ndarray, theirs: np.ndarray
) -> Objection | None:
    was, now = original.program, candidate.program
    kind = original.fixed[ours]
    in_cycle = is_cycle(was.modes.at(Mode.MOTION, ours))
    for mode in Mode:
        relied_on = (kind != Barrier.END) if mode in _SEEN_BY_OPERATOR else (kind >= RELIES_ON_ALL)
        relied_on &= was.barriers.unsure[np.maximum(ours - 1, 0)] >> int(mode) & 1 == 0
        if mode in CYCLE_MODES.values():
            relied_on &= in_cycle
        differs = relied_on & (mixed(was.modes.at(mode, ours)) != mixed(now.modes.at(mode, theirs)))
        if mode == Mode.MOTION:
            differs |= ~in_cycle & is_cycle(now.modes.at(mode, theirs))
        if differs.any():
            at, name = differs.argmax(), mode.name.lower().replace("_", " ")
            return Objection(
                "barriers", f"this line is reached with another {name}", int(ours[at]), int(theirs[at])
            )
    return None


def _homed_last(work: Work, line: int) -> bool:
    """Whether the last Z before `line` went home, so that the height of the move before that is no matter."""
    words = work.program.words
    heights = words.line[words.of("Z")]
    last = heights[: np.searchsorted(heights, line)][-1:]
    return bool((work.program.barriers.kind[last] == Barrier.HOME).any())


def compare_arrivals(original: Work, candidate: Work) -> Objection | None:
    """Where each zone leaves the tool, fixed lines included."""
    zones = np.arange(original.zone_count)
    ends, moved, sideways = [], np.zeros(len(zones), np.bool_), np.zeros(len(zones), np.bool_)
    for work in (original, candidate):
        moves = work.program.moves
        zone = work.zone[moves.line]
        ends.append(np.vstack([np.zeros(3), moves.end_mm])[np.searchsorted(zone, zones, "right")])
        moved[zone[moves.kind != tracer.DWELL]] = True
        sideways[zone[moves.sideways]] = True
    shift = ends[1] - ends[0]
    aside = sideways & (np.abs(shift[:, :2]).max(axis=1) > _SAME_MM)
    for zone_number in np.flatnonzero(aside | (moved & (np.abs(shift[:, 2]) > _SAME_MM))).tolist():
        old, new = (int(np.searchsorted(work.zone, zone_number, "right")) for work in (original, candidate))
        if not aside[zone_number] and _homed_last(original, old):
            continue
        free = position_is_free(original, old) and position_is_free(candidate, new)
        if not free or (shift[zone_number, 2] < -_SAME_MM and not _homed_last(original, old)):
            lines = min(old, len(original.zone) - 1), min(new, len(candidate.zone) - 1)
            return Objection(
                "barriers", "the tool gets here from another position, which this code relies on", *lines
            )
    return None
