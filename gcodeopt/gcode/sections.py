"""A program as tool sections, and the lines that not even a whole section may cross."""

from dataclasses import replace

import numpy as np

from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.footprint import Footprints, footprints, tool_radii_mm
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role

_APART_MM = 1e5


def change_prompts(work: Work) -> np.ndarray:
    """The M0 lines that only wait for a tool: one follows every M6, with no move between."""
    program = work.program
    changes = program.words.line[program.codes.of(Role.TOOL_CHANGE)]
    stops = program.codes.of(Role.STOP)
    stops = np.append(program.words.line[stops[program.words.value[stops] == 0]], program.words.line_count)
    following = stops[np.searchsorted(stops, changes)]
    first_move = program.moves.first_of_line
    prompted = (following <= changes + 2) & (first_move[following] == first_move[changes])
    return following[following < program.words.line_count] if prompted.all() else stops[:0]


def walls(work: Work) -> np.ndarray:
    """For each line, whether tool sections must stay on their side of it."""
    words, codes = work.program.words, work.program.codes
    stops = codes.of(Role.STOP)
    halts = np.zeros(words.line_count, np.bool_)
    # An M1 belongs to a tool change if no cut lies between them. Any other may be there to move a clamp.
    cut_lines = work.program.moves.line[~work.travel]
    changing = np.searchsorted(cut_lines, words.line[codes.of(Role.TOOL_CHANGE, Role.END)])
    optional = (words.value[stops] == 1) & np.isin(np.searchsorted(cut_lines, words.line[stops]), changing)
    halts[words.line[stops[~optional]]] = True
    halts[change_prompts(work)] = False
    redefines = codes.has(Role.SET_ORIGIN, Role.SET_OFFSETS, Role.TRANSFORM_ON, Role.END)
    return halts | redefines | (work.fixed > Barrier.CYCLE)


def section_footprints(work: Work, operations: range, rules: Rules) -> Footprints:
    """Across tools a hole is as wide as its tool may be, and each work offset is a place apart."""
    radius_mm, _ = tool_radii_mm(work, rules.tool_table_mm, rules.tool_diameter_mm)
    prints = footprints(work, operations, radius_mm, np.ones(len(radius_mm), np.bool_))
    _, fixture = np.unique(work_offsets(work)[operations.start : operations.stop], return_inverse=True)
    return replace(
        prints, segments=prints.segments + (fixture[prints.owner] * _APART_MM)[:, None] * (1, 0, 1, 0)
    )


def work_offsets(work: Work) -> np.ndarray:
    return work.program.modes.at(Mode.WORK_OFFSET, work.program.moves.line[work.first])
