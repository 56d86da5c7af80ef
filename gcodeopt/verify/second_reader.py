"""A second opinion on our reading, from pygcode. It is GPL, and imported only on request."""

import warnings
from typing import Any

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.machine.dialect import Role
from gcodeopt.verify.objection import Objection

_AGREEMENT_MM = 0.002


def second_opinion(original: Program, candidate: Program) -> tuple[Objection | None, int]:
    """The first line where the readers disagree, and the number of moves that both could read."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import pygcode
    except ImportError as error:
        raise InputError(
            "--second-reader needs pygcode", remedy='install it with: pip install "pygcode>=0.2.1"'
        ) from error
    compared = 0
    for side, program in enumerate((original, candidate)):
        line, agreed = _first_disagreement(program, pygcode)
        compared += agreed
        if line is not None:
            lines = (line, None) if side == 0 else (None, line)
            return Objection("second reader", "pygcode ends this move elsewhere than we do", *lines), compared
    return None, compared


def _first_disagreement(program: Program, pygcode: Any) -> tuple[int | None, int]:
    """pygcode follows the modes and the position; it is set to our position wherever it cannot follow."""
    words, moves = program.words, program.moves
    machine, agreed = pygcode.Machine(), 0
    own = (kind for kind in vars(pygcode.exceptions).values() if isinstance(kind, type))
    unreadable: Any = (*own, AssertionError, ValueError, TypeError, KeyError, AttributeError)
    plain = _plain_moves(program)
    modes_known = True
    for line in np.flatnonzero(words.letters).tolist():
        move, unit_mm = int(moves.first_of_line[line]), program.unit_mm(line)
        if plain[line]:
            machine.abs_pos = machine.Position(
                **dict(zip("XYZ", (moves.start_mm[move] / unit_mm).tolist(), strict=True))
            )
        try:
            machine.process_block(
                pygcode.Line(words.lines_bytes(line, line + 1).decode("latin-1").strip()).block
            )
        except unreadable:
            modes_known &= not words.lettered(line, "G")
            continue
        if not modes_known:
            distance = program.modes.at(Mode.DISTANCE, line) == Role.INCREMENTAL
            machine.set_mode(
                pygcode.GCodeIncrementalDistanceMode() if distance else pygcode.GCodeAbsoluteDistanceMode()
            )
            modes_known = program.codes.role[words.lettered(line, "G")].tolist() in (
                [Role.RAPID],
                [Role.LINE],
            )
        elif plain[line]:
            theirs = np.array([machine.abs_pos.values[axis] for axis in "XYZ"]) * unit_mm
            if np.abs(theirs - moves.end_mm[move]).max() > _AGREEMENT_MM * unit_mm:
                return line, agreed
            agreed += 1
    return None, agreed


def _plain_moves(program: Program) -> np.ndarray:
    """pygcode knows no cycles' retracts, no lengths in increments and no barriers."""
    words, moves = program.words, program.moves
    plain = np.zeros(words.line_count, np.bool_)
    plain[moves.line[(moves.kind <= tracer.ARC) & ~moves.flagged(tracer.IN_CYCLE)]] = True
    if program.machine.dialect.bare_number == "increments":
        for found in map(words.of, "XYZ"):
            plain[words.line[found[~words.has_point[found]]]] = False
    return plain & (program.barriers.kind == Barrier.NONE) & ~program.codes.has(Role.MM, Role.INCH)
