"""Whether the user's heights fit the program. A wrong stock top would send rapids into the work."""

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import tracer
from gcodeopt.gcode.air import frame_may_differ
from gcodeopt.gcode.modes import MM_PER_INCH
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.plan.reasons import named_lines


def checked_heights(work: Work, rules: Rules) -> list[str]:
    """Raises InputError for heights that cannot be right, and returns warnings for those in doubt."""
    process = work.process
    trims = rules.trim_air and process.tool == "mill"
    warnings = _checked_top(work, rules) if trims else []
    lowest_mm = process.top_mm + (rules.air_margin_mm if trims else 1e-3)
    if rules.safe_z_mm is not None and process.lifts and rules.safe_z_mm < lowest_mm:
        raise InputError(
            f"--safe-z {rules.safe_z_mm:g} is not clear of the material",
            file=work.program.source.name,
            cause=f"the material reaches Z{process.top_mm:g} mm or higher",
            remedy="give a height above the stock and every clamp, in millimetres",
        )
    return warnings


def _checked_top(work: Work, rules: Rules) -> list[str]:
    program, top_mm = work.program, work.process.top_mm
    moves = program.moves

    def refusal(message: str, cause: str) -> InputError:
        remedy = "give --stock-top the Z of the stock's top face, in millimetres"
        return InputError(message, file=program.source.name, cause=cause, remedy=remedy)

    if work.process.top_source == "assumed":
        cause = "no comment states it, and a rapid down to a guessed height could hit the work"
        raise refusal("--trim-air needs the top of the stock", cause)
    fed = work.highest((moves.kind == tracer.FEED) | (moves.kind == tracer.ARC)) > 0
    shifted = frame_may_differ(work, rules) & ~work.travel
    fed &= ~shifted[work.first] & (work.fixed[moves.line[work.first]] == 0)
    lowest_mm = -work.highest(-moves.z_range_mm[0], -np.inf)[fed]
    lines = moves.line[work.first[fed]]
    if len(lines) and lowest_mm.min() > top_mm:
        cause = f"the lowest cut is at Z{lowest_mm.min():g} mm, so every cut would become a rapid"
        raise refusal(f"the top of the stock cannot be at Z{top_mm:g} mm", cause)
    above = (lowest_mm > top_mm) & (work.highest(moves.sideways)[fed] > 0)
    in_inches = len(lines) and program.unit_mm(int(lines[0])) != 1 and work.process.top_source == "option"
    if in_inches and (above & (lowest_mm <= top_mm * MM_PER_INCH)).any():
        cause = f"the program is in inches, and cuts above Z{top_mm:g} mm"
        raise refusal(f"--stock-top {top_mm:g} looks like inches", cause)
    warnings = []
    if (paths := above & (work.stop - work.first > 3)[fed]).any():
        warnings.append(
            f"the paths on {named_lines(lines[paths])} lie wholly above the stock top (Z{top_mm:g} mm) "
            "and are taken for air; if they cut, the top is wrong and THE RESULT MUST NOT BE RUN"
        )
    if shifted.any():
        warnings.append(
            f"air is not trimmed from line {moves.line[shifted.argmax()] + 1}, where Z0 may have moved; "
            "if only the work offset changes and each holds a like part, give --separate-offsets"
        )
    return warnings
