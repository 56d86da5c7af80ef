"""Which feature must come before which, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from shapely import STRtree

from gcodeopt.errors import InputError
from gcodeopt.shop.sequence.features import Feature

_SLIVER = 1e-6  # of the smaller area


@dataclass(frozen=True, slots=True)
class Rule:
    before: int
    after: int
    kind: str
    reason: str


def safety_rules(features: Sequence[Feature]) -> list[Rule]:
    """The shop's own `after` pairs, and the derived rules that those do not overrule."""
    number = {feature.name: at for at, feature in enumerate(features)}
    stated = [
        Rule(number[name], at, "stated", "the after column says so")
        for at, feature in enumerate(features)
        for name in feature.after
    ]
    rules = {(rule.before, rule.after): rule for rule in stated}
    overruled = {(rule.after, rule.before) for rule in stated}
    for rule in (*_overlap_rules(features), *_edge_rules(features)):
        if (rule.before, rule.after) not in overruled:
            rules.setdefault((rule.before, rule.after), rule)
    return list(rules.values())


def refuse_conflict(rules: Sequence[Rule], features: Sequence[Feature], file: str) -> None:
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for rule in rules:
        sorter.add(rule.after, rule.before)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = error.args[1]
        reason = {(rule.before, rule.after): rule.reason for rule in rules}
        raise InputError(
            "the safety rules conflict: " + " before ".join(features[at].name for at in cycle),
            file=file,
            line=features[cycle[0]].line,
            cause="; ".join(reason[pair] for pair in pairwise(cycle)),
            remedy="decide one of these pairs yourself, in the after column",
        ) from error


def _overlap_rules(features: Sequence[Feature]) -> Iterator[Rule]:
    outlines = [feature.outline for feature in features]
    for a, b in sorted(STRtree(outlines).query(outlines, predicate="intersects").T.tolist()):
        if a != b and (found := _why_first(features[a], features[b])):
            yield Rule(a, b, *found)


def _why_first(first: Feature, second: Feature) -> tuple[str, str] | None:
    shared = first.outline.intersection(second.outline).area
    area, other_area = first.outline.area, second.outline.area
    if shared <= _SLIVER * min(area, other_area):
        return None
    if _is_above(first, second, shared):
        return "nested", f"{second.name} opens in the floor of {first.name}, so the top one goes first"
    if not _is_above(second, first, shared) and area < other_area * (1 - _SLIVER):
        areas = f"{area:.0f} against {other_area:.0f} mm2"
        return "intersecting", f"{first.name} cuts into {second.name} and is the smaller ({areas})"
    return None


def _is_above(upper: Feature, lower: Feature, shared_area: float) -> bool:
    inside = shared_area >= lower.outline.area * (1 - _SLIVER)
    return lower.top_mm >= upper.floor_mm or (inside and lower.floor_mm > upper.floor_mm)


def _edge_rules(features: Sequence[Feature]) -> Iterator[Rule]:
    for edge, cut in enumerate(features):
        if cut.kind == "edge cut":
            reason = f"{cut.name} is an edge cut, and those go last"
            yield from (Rule(at, edge, "edge", reason) for at, f in enumerate(features) if f.kind != cut.kind)
