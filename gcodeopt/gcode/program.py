"""Reading a program: every layer, from bytes to moves."""

import math
from dataclasses import dataclass

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import Barrier, Barriers, find_barriers
from gcodeopt.gcode.codes import Codes, read_codes
from gcodeopt.gcode.modes import MM_PER_INCH, Mode, Modes, read_modes
from gcodeopt.gcode.moves import PLANE_AXES, Moves, read_moves
from gcodeopt.gcode.source import Source, open_source
from gcodeopt.gcode.words import Words, read_words
from gcodeopt.machine import Machine
from gcodeopt.machine.dialect import Role

_LONGEST_BARE_NUMBER = 10_000
_MAY_REDEFINE = (Barrier.UNKNOWN, Barrier.CALL)


@dataclass(frozen=True, slots=True, kw_only=True)
class Program:
    machine: Machine
    words: Words
    codes: Codes
    modes: Modes
    barriers: Barriers
    moves: Moves
    foreign: str
    """Why we cannot read this as a three-axis program (it is a lathe's, say), or nothing."""

    @property
    def source(self) -> Source:
        return self.words.source

    def unit_mm(self, line: int) -> float:
        return MM_PER_INCH if self.modes.at(Mode.UNITS, line) == Role.INCH else 1.0


def read_program(
    text: str | bytes | Source, machine: Machine, *, name: str = "<text>", strict: bool = True
) -> Program:
    """Interpret a program. Unless `strict`, an impossible arc becomes a straight move flagged BAD_ARC."""
    source = text if isinstance(text, Source) else open_source(text, name)
    words = read_words(source, semicolon_ends_block=machine.dialect.semicolon == "end-of-block")
    return interpret(words, machine, strict=strict)


def interpret(words: Words, machine: Machine, *, strict: bool = True) -> Program:
    codes = read_codes(words, machine.dialect)
    modes = read_modes(words, codes, machine.dialect)
    barriers = find_barriers(words, codes, modes, machine.dialect)
    moves = read_moves(words, codes, modes, barriers, machine.dialect)
    foreign = _foreign(words, codes, modes, barriers, machine)
    program = Program(
        machine=machine,
        words=words,
        codes=codes,
        modes=modes,
        barriers=barriers,
        moves=moves,
        foreign=foreign,
    )
    bad = impossible_arcs(program)
    # A code that we do not know may have changed what an arc means, so after one it is only a barrier.
    if strict and len(bad) and not np.isin(barriers.kind[: moves.line[bad[0]]], _MAY_REDEFINE).any():
        raise arc_error(program, int(bad[0]))
    barriers.kind[moves.line[bad]] = Barrier.BAD_ARC
    return program


def impossible_arcs(program: Program) -> np.ndarray:
    """The arcs that cannot reach their end, on lines that we fully understand."""
    bad = np.flatnonzero(program.moves.flagged(tracer.BAD_ARC) & (not program.foreign))
    return bad[program.barriers.kind[program.moves.line[bad]] <= Barrier.BAD_ARC]


def arc_error(program: Program, move: int) -> InputError:
    words, moves = program.words, program.moves
    line = int(moves.line[move])
    axes = PLANE_AXES[moves.plane[move], :2]
    start, end = moves.start_mm[move, axes], moves.end_mm[move, axes]
    given = {letter: float(program.modes.meaning[word]) for letter, word in words.on_line(line).items()}
    centre_words = ["IJK"[axis] for axis in axes]
    chord = math.dist(start, end)
    if "R" in given:
        radius, least = abs(given["R"]), math.ceil(chord / 2 / program.unit_mm(line) * 1e4) / 1e4
        cause = f"start and end are {chord:.3f} mm apart; "
        cause += f"radius {radius:.3f} mm spans at most {2 * radius:.3f} mm"
        remedy = f"use R{least:g} or more, or give the centre with {' and '.join(centre_words)}"
        if chord == 0:
            cause, remedy = (
                "R cannot describe a full circle",
                f"give the centre with {' and '.join(centre_words)}",
            )
    else:
        centre = np.array([given.get(letter, 0.0) for letter in centre_words])
        if program.modes.at(Mode.ARC_CENTRES, line) == Role.ARC_INCREMENTAL:
            centre += start
        cause = (
            f"its centre is {math.dist(start, centre):.3f} mm from the start "
            f"and {math.dist(end, centre):.3f} mm from the end"
        )
        remedy = f"correct {' and '.join(centre_words)}, or check the plane and the profile's arc_centres"
    return words.error(line, "this arc cannot reach its end point", cause=cause, remedy=remedy)


def _foreign(words: Words, codes: Codes, modes: Modes, barriers: Barriers, machine: Machine) -> str:
    def first(lines: np.ndarray) -> str:
        return f"line {int(np.argmax(lines)) + 1}"

    extruding = words.has("E") & modes.moving & ~codes.has(Role.OUTPUT)
    if np.count_nonzero(extruding) > max(1, 0.05 * np.count_nonzero(modes.moving)):
        return f"it is a 3D-printer program: {first(extruding)} extrudes"
    for found in map(words.of, "XY" if machine.process == "auto" else ""):
        bare = found[~words.has_point[found] & (np.abs(words.value[found]) >= _LONGEST_BARE_NUMBER)]
        for line in words.line[bare[modes.moving[words.line[bare]]]][:1].tolist():
            return (
                f"line {line + 1} may count in thousandths, having no decimal point; name the machine with -m"
            )
    turning = codes.has(Role.LATHE)
    if not turning.any() and not len(words.of("Y")) and len(words.of("X")) and len(words.of("Z")):
        tools = words.of("T")
        turning = codes.has(Role.FEED_PER_TURN) | (codes.has(Role.PLANE_ZX) & ~codes.has(Role.PLANE_XY).any())
        turning |= words.has("UW") & (barriers.kind == Barrier.ROTARY)
        turning[words.line[tools[(np.diff(words.span[tools])[:, 0] == 5) & (words.value[tools] > 100)]]] = (
            True
        )
    if turning.any():
        return f"it is a lathe program: see {first(turning)}"
    rotary = barriers.kind == Barrier.ROTARY
    # On a punch, C turns the tool and not the work.
    for letter in "ABUVW" if machine.dialect.axis_words_punch else "ABCUVW":
        found = words.of(letter)
        found = found[rotary[words.line[found]]]
        if len(np.unique(words.value[found])) > 1:
            return f"it is a rotary-axis program: line {words.line[found[0]] + 1} moves {letter}"
    return ""
