"""What it costs to machine one feature straight after another."""

from collections.abc import Sequence
from itertools import count, groupby

import numpy as np

from gcodeopt.shop.sequence.features import Feature
from gcodeopt.shop.sequence.order import Costs
from gcodeopt.shop.sequence.rules import Rule

Weights = tuple[float, float, float]  # safety, tool changes, travel

# The small weights only break ties, even when summed over the longest list of features.
WEIGHTS_FOR: dict[str, Weights] = {
    "safety": (1.0, 1e-4, 1e-8),
    "tools": (0.0, 1.0, 1e-4),
    "travel": (0.0, 1e-8, 1.0),
    "mix": (1.0, 1.0, 1.0),
}


def travel_mm(features: Sequence[Feature]) -> Costs:
    centres = np.array([complex(*feature.outline.centroid.coords[0]) for feature in features])
    return np.abs(centres[:, None] - centres)


def link_costs(features: Sequence[Feature], rules: Sequence[Rule], weights: Weights) -> Costs:
    """Each criterion costs from 0 to 1 a link. Safety favours finishing overlapping features together."""
    apart = np.ones((len(features), len(features)))
    for rule in rules:
        if rule.kind != "edge":
            apart[rule.before, rule.after] = 0
    changes = np.array([[a.tools[-1] != b.tools[0] for b in features] for a in features])
    travel = travel_mm(features)
    return weights[0] * apart + weights[1] * changes + weights[2] * travel / (travel.max() or 1)


def tool_numbers(features: Sequence[Feature]) -> dict[str, int]:
    """T7 is number 7. Tools that go by a name get the lowest numbers left."""
    tools = dict.fromkeys(tool for feature in features for tool in feature.tools)
    stated = {tool: int(tool[1:]) for tool in tools if tool.startswith("T")}
    spare = (number for number in count(1) if number not in stated.values())
    return {tool: stated[tool] if tool in stated else next(spare) for tool in tools}


def tool_calls(features: Sequence[Feature], numbers: dict[str, int]) -> list[int]:
    return [numbers[tool] for tool, _ in groupby(tool for feature in features for tool in feature.tools)]
