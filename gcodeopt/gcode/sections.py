"""A program as tool sections, and the lines that not even a whole section may cross."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.footprint import Footprints, footprints, tool_radii_mm
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role

_APART_MM = 1e5
_FACE_MILL_RADIUS_MM = 62.5


def walls(work: Work) -> np.ndarray:
    """For each line, whether tool sections must stay on their side of it."""
    codes = work.program.codes
    halts = codes.has(Role.STOP) | (work.program.barriers.kind == Barrier.MESSAGE)
    halts[_change_prompts(work, np.flatnonzero(halts))] = False
    redefines = codes.has(Role.SET_ORIGIN, Role.SET_OFFSETS, Role.TRANSFORM_ON, Role.END)
    return halts | redefines | (work.fixed > Barrier.CYCLE)


def _change_prompts(work: Work, halts: np.ndarray) -> list[int]:
    """The stops and messages that a post writes at every tool change, alike but for their numbers.

    Any other may be there to move a clamp. So may an M0 ahead of the change, however often it comes.
    """
    words, codes = work.program.words, work.program.codes
    cut_lines = work.program.moves.line[~work.travel]
    changes = words.line[codes.of(Role.TOOL_CHANGE)]
    changing = set(np.searchsorted(cut_lines, changes).tolist()) - {0}
    alike = defaultdict(list)
    for line in halts.tolist():
        code = words.value_on(line, "M", -1)
        if code != 0 or ((changes <= line) & (changes >= line - 2)).any():
            text = words.lines_bytes(line, line + 1)
            alike[code, re.sub(rb"[\d.\s]", b"", b"".join(re.findall(rb"[(;].*", text)))].append(line)
    prompts = []
    for (code, text), lines in alike.items():
        gaps = np.searchsorted(cut_lines, lines).tolist()
        if changing <= set(gaps) and (len(lines) > 1 or (code == 1 and not text)):
            prompts += [
                line
                for line, gap in zip(lines, gaps, strict=True)
                if gap in changing or gap in (0, len(cut_lines))
            ]
    return prompts


def section_footprints(work: Work, operations: range, rules: Rules) -> Footprints:
    """Across tools a hole is as wide as its tool may be, and each work offset is a place apart."""
    radius_mm, known = tool_radii_mm(work, rules.tool_table_mm, rules.tool_diameter_mm)
    # A path of an unknown tool may be the facing that another tool's rapids rely on.
    radius_mm[~known & (work.highest(work.program.moves.sideways) > 0)] = _FACE_MILL_RADIUS_MM
    prints = footprints(work, operations, radius_mm, np.ones(len(radius_mm), np.bool_))
    _, fixture = np.unique(work_offsets(work)[operations.start : operations.stop], return_inverse=True)
    return replace(
        prints, segments=prints.segments + (fixture[prints.owner] * _APART_MM)[:, None] * (1, 0, 1, 0)
    )


def work_offsets(work: Work) -> np.ndarray:
    return work.program.modes.at(Mode.WORK_OFFSET, work.program.moves.line[work.first])
