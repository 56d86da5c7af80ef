"""The passes of `optimize`. Each one's result is verified against its input before the next begins."""

from dataclasses import dataclass, field, replace

import numpy as np

from gcodeopt.api.verify import with_new_faults
from gcodeopt.gcode.process import read_process
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work, find_work
from gcodeopt.plan.air_survey import survey_air
from gcodeopt.plan.air_writer import trim_air
from gcodeopt.plan.patch import Patch, patched
from gcodeopt.plan.reasons import pinning_reasons
from gcodeopt.plan.regroup import SectionWriter, plan_regrouping
from gcodeopt.plan.reorder import reorder
from gcodeopt.plan.restate import CannotRewrite
from gcodeopt.plan.route import Search
from gcodeopt.post.check import Finding
from gcodeopt.timing.cycle import MoveTimes, total_s
from gcodeopt.verify.objection import Objection
from gcodeopt.verify.rewrite import Verdict, check_rewrite

_WORTH_A_CHANGE_S = 0.01


class Rejected(Exception):
    """The verifier objected to our own rewrite."""

    def __init__(self, objection: Objection, verdict: Verdict) -> None:
        super().__init__(objection.message)
        self.objection, self.verdict = objection, verdict


@dataclass(slots=True)
class Pipeline:
    """The program as it stands: at first the input, then each verified improvement of it."""

    work: Work
    times: MoveTimes
    rules: Rules
    search: Search
    faults: list[Finding]
    """What `check` finds in the input."""
    reasons: list[str] = field(default_factory=list)
    saved_s: dict[str, float] = field(default_factory=dict)

    def run(self) -> None:
        if self.rules.regroup_tools:
            self._regroup()
        self._reorder()
        if self.rules.trim_air and self.work.process.tool == "mill":
            rules = replace(self.rules, regroup_tools=False)
            self._patch("trim_air", trim_air(self.work, rules, survey_air(self.work, rules)), rules)

    def _regroup(self) -> None:
        plan = plan_regrouping(self.work, self.rules, self.search)
        if plan is None:
            self.reasons.append("no other order of the tool sections is both safe and faster")
            return
        try:
            data = SectionWriter(self.work, plan).text()
        except CannotRewrite as refusal:
            self.reasons.append(f"line {refusal.line + 1} kept the tool sections in order: {refusal.why}")
            return
        verdict = self._check(data, replace(self.rules, trim_air=False))
        if verdict.objection and verdict.objection.rule != "time":
            # Sections lean on each other in more ways than the planner foresees. The other passes go on.
            self.reasons.append(
                f"the tool sections stay in order, since otherwise {verdict.objection.message}"
            )
        elif not verdict.objection:
            self._accept("regroup_tools", verdict)
            self.reasons.append(
                "a section whose tool is already loaded has lost its M6, with its prompt and its M1"
            )

    def _reorder(self) -> None:
        rules = replace(self.rules, trim_air=False, regroup_tools=False)
        plan = reorder(self.work, rules, self.search)
        self.reasons += pinning_reasons(self.work, plan, rules)
        self._patch("order", plan.patches, rules)

    def _patch(self, name: str, patches: dict[int, Patch], rules: Rules) -> None:
        """Apply the patches that make their own zone faster, both at a = 0 and with acceleration."""
        was_s = _zone_seconds(self.work, self.times)
        while patches:
            verdict = self._check(patched(self.work.program.words, patches.values()), rules)
            if verdict.objection and verdict.objection.rule != "time":
                raise Rejected(verdict.objection, verdict)
            gain_s = was_s - _zone_seconds(verdict.candidate, verdict.candidate_times)
            faster = {
                zone: patch
                for zone, patch in patches.items()
                if gain_s[0, zone] >= 0 and gain_s[1, zone] > _WORTH_A_CHANGE_S
            }
            if len(faster) == len(patches):
                if not verdict.objection:
                    self._accept(name, verdict)
                return
            patches = faster

    def _check(self, data: bytes, rules: Rules) -> Verdict:
        program = self.work.program
        verdict = check_rewrite(program.source, replace(program.source, data=data), program.machine, rules)
        return with_new_faults(verdict, self.faults)

    def _accept(self, name: str, verdict: Verdict) -> None:
        was_s = total_s(self.work.program, self.times)
        self.work, self.times = verdict.candidate, verdict.candidate_times
        if self.rules.trim_air or self.rules.regroup_tools:
            # The next pass is verified against this text read afresh, so it must plan from the same reading.
            self.work = find_work(self.work.program, read_process(self.work.program, self.rules.stock_top_mm))
        self.saved_s[name] = round(was_s - total_s(self.work.program, self.times), 6)


def _zone_seconds(work: Work, times: MoveTimes) -> np.ndarray:
    zone, count = work.zone[work.program.moves.line], work.zone_count
    return np.stack([np.bincount(zone, times.a0_s, count).round(9), np.bincount(zone, times.accel_s, count)])
