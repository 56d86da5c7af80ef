"""`gcodeopt.sequence`: the order of a part's features."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gcodeopt.api.planning import readable_result, require_amounts
from gcodeopt.api.result import Result
from gcodeopt.errors import InputError, suggestion
from gcodeopt.report.sequence import sequence_text
from gcodeopt.shop.sequence import criteria
from gcodeopt.shop.sequence.features import Feature, read_features, read_penalties
from gcodeopt.shop.sequence.order import best_path, path_cost
from gcodeopt.shop.sequence.rules import Rule, refuse_conflict, safety_rules


def sequence(
    features: str | Path | None = None,
    *,
    by: str = "tools",
    weights: Sequence[float] | None = None,
    penalties: str | Path | None = None,
    keep_safety: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
) -> Result:
    """Order the features in a CSV file or text. `weights` are for safety, tool changes and travel.

    A `penalties` matrix takes the place of the criteria, and of the safety rules unless `keep_safety`.
    """
    require_amounts(seed=seed, time_limit=time_limit)
    if features is None and (penalties is None or keep_safety):
        raise InputError("there are no features to order", remedy="name a CSV file of features")
    part, file = read_features(features) if features is not None else ([], "")
    rules = safety_rules(part) if part else []
    names = [feature.name for feature in part]
    if penalties is None:
        costs = criteria.link_costs(part, rules, _weights(by, weights))
    else:
        names, costs = read_penalties(penalties, names or None)
    precedes = np.zeros(costs.shape, dtype=np.bool_)
    if penalties is None or keep_safety:
        refuse_conflict(rules, part, file)
        for rule in rules:
            precedes[rule.before, rule.after] = True
    order = best_path(costs, precedes, seed=seed, time_limit_s=time_limit)
    report: dict[str, Any] = {
        "by": "penalties" if penalties is not None else by if weights is None else "mix",
        "order": [names[at] for at in order],
    }
    if penalties is not None:
        report["penalty"] = round(path_cost(costs, order), 9)
    if part:
        report |= _part_report(part, rules, order.tolist())
    return readable_result(sequence_text(report), report)


def _weights(by: str, weights: Sequence[float] | None) -> criteria.Weights:
    if by not in criteria.WEIGHTS_FOR:
        raise InputError(f"there is no criterion '{by}'", remedy=suggestion(by, criteria.WEIGHTS_FOR))
    if weights is None:
        return criteria.WEIGHTS_FOR[by]
    if len(weights) != 3 or not any(weights):
        raise InputError("these weights say nothing", remedy="give three, such as 1,2,0.5, and not all 0")
    safety, tools, travel = weights
    require_amounts(safety_weight=safety, tools_weight=tools, travel_weight=travel)
    return safety, tools, travel


def _part_report(part: list[Feature], rules: list[Rule], order: list[int]) -> dict[str, Any]:
    numbers, travel_mm = criteria.tool_numbers(part), criteria.travel_mm(part)
    place = {at: step for step, at in enumerate(order)}

    def totals(order: list[int]) -> dict[str, Any]:
        calls = criteria.tool_calls([part[at] for at in order], numbers)
        return {"tool_changes": len(calls) - 1, "travel_mm": round(path_cost(travel_mm, np.array(order)), 3)}

    return {
        **totals(order),
        "as_listed": totals(sorted(order)),
        "tool_sequence": criteria.tool_calls([part[at] for at in order], numbers),
        "tools": numbers,
        "steps": [
            {"feature": part[at].name, "type": part[at].kind, "tools": list(part[at].tools)} for at in order
        ],
        "rules": [
            {
                "before": part[rule.before].name,
                "after": part[rule.after].name,
                "rule": rule.kind,
                "reason": rule.reason,
                "kept": place[rule.before] < place[rule.after],
            }
            for rule in rules
        ],
    }
