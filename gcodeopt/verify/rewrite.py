"""The whole check of a rewrite against its original."""

from dataclasses import dataclass

from gcodeopt.gcode.air import with_air_as_travel
from gcodeopt.gcode.process import read_process
from gcodeopt.gcode.program import read_program
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.source import Source
from gcodeopt.gcode.work import Work, find_work
from gcodeopt.machine import Machine
from gcodeopt.timing.cycle import MoveTimes, time_moves, total_s
from gcodeopt.verify.barriers import compare_arrivals, compare_barriers
from gcodeopt.verify.cuts import compare_asides, match_operations
from gcodeopt.verify.links import check_links
from gcodeopt.verify.objection import Objection
from gcodeopt.verify.order import check_order
from gcodeopt.verify.sections import between_walls, check_sections

_SAME_TIME = 1e-9


@dataclass(frozen=True, slots=True)
class Verdict:
    objection: Objection | None
    original: Work
    candidate: Work
    candidate_times: MoveTimes


def check_rewrite(original: Source, candidate: Source, machine: Machine, rules: Rules) -> Verdict:
    """Read both programs afresh and test every safety rule, stopping at the first that is broken."""
    was, now = read_program(original, machine), read_program(candidate, machine)
    process = read_process(was, rules.stock_top_mm)
    works, times = (find_work(was, process), find_work(now, process)), time_moves(now)
    objection = None
    if original.data != candidate.data:
        objection = _unsafe(*works, rules) or _slower(total_s(was, time_moves(was)), total_s(now, times))
    return Verdict(objection, *works, times)


def _unsafe(original: Work, candidate: Work, rules: Rules) -> Objection | None:
    if original.program.foreign:
        return Objection("barriers", f"the original may not be changed, because {original.program.foreign}")
    if rules.trim_air and original.process.by_height and original.process.top_source != "assumed":
        original, candidate = with_air_as_travel(original, rules), with_air_as_travel(candidate, rules)
    if rules.regroup_tools:
        return _unsafe_regrouping(original, candidate, rules)
    if objection := compare_barriers(original, candidate):
        return objection
    source = match_operations(original, candidate, rules)
    if isinstance(source, Objection):
        return source
    return (
        check_order(original, candidate, source, rules)
        or check_links(original, candidate, source, rules)
        or compare_arrivals(original, candidate)
        or compare_asides(original, candidate)
    )


def _unsafe_regrouping(original: Work, candidate: Work, rules: Rules) -> Objection | None:
    walled = between_walls(original), between_walls(candidate)
    source = compare_barriers(*walled) or match_operations(*walled, rules)
    if isinstance(source, Objection):
        return source
    return (
        check_sections(original, candidate, source, rules)
        or check_order(original, candidate, source, rules)
        or check_links(original, candidate, source, rules)
        or compare_arrivals(*walled)
    )


def _slower(was_s: float, now_s: float) -> Objection | None:
    if now_s <= was_s * (1 + _SAME_TIME):
        return None
    return Objection("time", f"the candidate is slower: {now_s:.3f} s against {was_s:.3f} s")
