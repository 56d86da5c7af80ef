"""The other ways to run a beam's or a pen's path: backwards, or from another of its vertices."""

from dataclasses import dataclass

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.words import letter_bits
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role
from gcodeopt.plan.stops import NONE, Zone

_MOST_STARTS = 16


@dataclass(frozen=True, slots=True)
class Stroke:
    """A flat path whose lines say nothing but where to go, so that they can be written afresh."""

    moves: range
    closed: bool

    def vertex(self, option: int) -> int:
        """For a closed path, the move that an option starts with."""
        return self.moves[option * len(self.moves) // min(len(self.moves), _MOST_STARTS)]

    def ends_xy(self, work: Work) -> tuple[np.ndarray, np.ndarray]:
        """The entry and the exit of each option. The first is the path as it was."""
        moves = work.program.moves
        if self.closed:
            starts = moves.start_mm[[self.vertex(k) for k in range(min(len(self.moves), _MOST_STARTS))], :2]
            return starts, starts
        ends = np.array([moves.start_mm[self.moves[0], :2], moves.end_mm[self.moves[-1], :2]])
        return ends, ends[::-1]


def find_strokes(work: Work, zone: Zone, rules: Rules) -> dict[int, Stroke]:
    if work.process.tool == "mill" or not (rules.reverse or rules.move_starts):
        return {}
    alone = (np.diff(zone.first_operation) == 1) & (zone.approach[:-1] != NONE)
    found = {stop: _stroke(work, int(zone.first_operation[stop])) for stop in np.flatnonzero(alone).tolist()}
    return {
        stop: path
        for stop, path in found.items()
        if path and (rules.move_starts if path.closed else rules.reverse)
    }


def _stroke(work: Work, operation: int) -> Stroke | None:
    words, modes, moves = work.program.words, work.program.modes, work.program.moves
    drawn = (
        np.flatnonzero(moves.sideways[work.first[operation] : work.stop[operation]]) + work.first[operation]
    )
    if not len(drawn):
        return None
    path = slice(drawn[0], drawn[-1] + 1)
    lines = moves.line[path]
    span = slice(lines[0], lines[-1] + 1)
    plain = (
        lines[-1] - lines[0] + 1 == len(lines)
        and not words.flags[span].any()
        and not (words.letters[span] & ~letter_bits("NGXYZIJKRFS")).any()
        and (
            work.program.codes.role[words.first_word[lines[0]] : words.first_word[lines[-1] + 1]]
            <= Role.ARC_CCW
        ).all()
        and ((moves.kind[path] == tracer.FEED) | (moves.kind[path] == tracer.ARC)).all()
        and (moves.end_mm[path, 2] == moves.start_mm[drawn[0], 2]).all()
        and not moves.plane[path].any()
        and modes.at(Mode.COMP, lines[0]) < Role.COMP_ON
        and modes.at(Mode.ARC_CENTRES, lines[0]) == Role.ARC_INCREMENTAL
        and all(len(np.unique(modes.at(mode, lines))) == 1 for mode in (Mode.FEED, Mode.SPEED))
    )
    gap_mm = float(np.hypot(*(moves.end_mm[drawn[-1], :2] - moves.start_mm[drawn[0], :2])))
    # A torch's path that loops starts with a lead-in: run backwards, it would pierce the part's edge.
    vertices = np.vstack([moves.start_mm[drawn[0], :2], moves.end_mm[drawn, :2]])
    loops = (
        len(np.unique(vertices.round(2), axis=0)) < len(vertices) or np.abs(moves.amount[path]).sum() > np.pi
    )
    has_lead_in = (
        work.process.tool == "plasma" and gap_mm > 0 and (loops or gap_mm < 0.6 * moves.xy_mm[path].sum())
    )
    if not plain or has_lead_in or (gap_mm == 0 and len(drawn) < 2):
        return None
    return Stroke(range(path.start, path.stop), closed=gap_mm == 0)
