"""What each opt-in that was not asked for would save."""

from dataclasses import replace
from typing import Any

import numpy as np

from gcodeopt.gcode.program import read_program
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.sections import work_offsets
from gcodeopt.gcode.work import Work
from gcodeopt.plan.air_survey import survey_air
from gcodeopt.plan.patch import patched
from gcodeopt.plan.regroup import plan_regrouping
from gcodeopt.plan.reorder import reorder
from gcodeopt.plan.route import Search
from gcodeopt.timing.cycle import time_moves, total_s

_WORTH_MENTIONING = 0.001
# A second search of more paths than this would cost the user more time than the hint is worth.
_MOST_PATHS_TRIED = 3000
_QUICK = Search(effort=0.15)


def opportunities(work: Work, cycle_s: float, rules: Rules) -> list[dict[str, Any]]:
    """Options as they are typed, with their estimated seconds; None where there is no telling."""
    found = _for_mills(work, rules) if work.process.tool == "mill" else _for_paths(work, cycle_s, rules)
    return [
        {"option": option, "saves_s": None if saves_s is None else round(saves_s, 3)}
        for option, saves_s in found.items()
        if saves_s is None or saves_s > _WORTH_MENTIONING * cycle_s
    ]


def _for_mills(work: Work, rules: Rules) -> dict[str, float | None]:
    found: dict[str, float | None] = {}
    if not rules.trim_air and len(work.first):
        # A guessed top is never offered as a number to type: with Z0 on the table it would crash the tool.
        guessed = work.process.top_source == "assumed"
        plausible = work.process.top_mm == 0 and work.program.moves.end_mm[:, 2].min() < 0
        saving_s = survey_air(work, rules).saving_s
        found["--trim-air --stock-top Z" if guessed else "--trim-air"] = (
            saving_s if plausible or not guessed or not saving_s else None
        )
    if not rules.regroup_tools and (plan := plan_regrouping(work, rules, _QUICK)):
        found["--regroup-tools"] = plan.saving_s
    if not rules.separate_offsets and len(np.unique(work_offsets(work))) > 1:
        batched = plan_regrouping(work, replace(rules, separate_offsets=True), _QUICK)
        if batched and batched.saving_s > (found.get("--regroup-tools") or 0):
            found["--regroup-tools --separate-offsets"] = batched.saving_s
    return found


def _for_paths(work: Work, cycle_s: float, rules: Rules) -> dict[str, float | None]:
    found: dict[str, float | None] = {}
    for option, freed in (
        ("--reverse", replace(rules, reverse=True)),
        ("--move-starts", replace(rules, move_starts=True)),
    ):
        if freed == rules or len(work.first) < 2:
            continue
        if len(work.first) > _MOST_PATHS_TRIED:
            found[option] = None
        elif patches := reorder(work, freed, _QUICK).patches:
            trial = read_program(
                patched(work.program.words, patches.values()), work.program.machine, strict=False
            )
            found[option] = cycle_s - total_s(trial, time_moves(trial))
    return found
