"""Cuts are untouched: every operation of the original is in the candidate, once, in the same zone."""

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.verify.fingerprint import conditions, mixed, move_shapes, operation_prints
from gcodeopt.verify.objection import Objection


def match_operations(original: Work, candidate: Work, rules: Rules) -> np.ndarray | Objection:
    """For each operation of the candidate, the original's that it is."""
    states = conditions(original), conditions(candidate)
    for name in sorted(states[0].keys() ^ states[1].keys()):
        for work, state in zip((original, candidate), states, strict=True):
            state.setdefault(name, np.full(len(work.travel), np.nan))
    shapes = move_shapes(original, rules), move_shapes(candidate, rules)
    prints = [
        operation_prints(work, rules, mixed(shape, *(state[name] for name in sorted(state))))
        for work, shape, state in zip((original, candidate), shapes, states, strict=True)
    ]
    ours, theirs = (np.argsort(digest, kind="stable") for digest in prints)
    if np.array_equal(prints[0][ours], prints[1][theirs]):
        source = np.empty(len(ours), np.int64)
        source[theirs] = ours
        return source
    return _first_difference(original, candidate, prints, shapes, states)


def _unmatched(prints: np.ndarray, others: np.ndarray) -> np.ndarray:
    order = np.argsort(prints, kind="stable")
    ranked, others = prints[order], np.sort(others)
    copies = np.searchsorted(others, ranked, "right") - np.searchsorted(others, ranked)
    return np.sort(order[np.arange(len(order)) - np.searchsorted(ranked, ranked) >= copies])


def _first_difference(
    original: Work,
    candidate: Work,
    prints: list[np.ndarray],
    shapes: tuple[np.ndarray, np.ndarray],
    states: tuple[dict[str, np.ndarray], dict[str, np.ndarray]],
) -> Objection:
    was, now = original.program.moves, candidate.program.moves
    lost, added = _unmatched(prints[0], prints[1]), _unmatched(prints[1], prints[0])
    if not len(added):
        return Objection(
            "cuts", "this cut is missing from the candidate", int(was.line[original.first[lost[0]]])
        )
    if not len(lost):
        return Objection(
            "cuts", "this cut is not in the original", None, int(now.line[candidate.first[added[0]]])
        )
    offsets = now.start_mm[candidate.first[added], :2] - was.start_mm[original.first[lost[0]], :2]
    like = added[np.hypot(*offsets.T).argmin()]
    ours = range(original.first[lost[0]], original.stop[lost[0]])
    theirs = range(candidate.first[like], candidate.stop[like])
    for old, new in zip(ours, theirs, strict=False):
        lines = int(was.line[old]), int(now.line[new])
        if shapes[0][old] != shapes[1][new]:
            return Objection("cuts", "these moves differ", *lines)
        for name, values in states[0].items():
            if mixed(values[old : old + 1]) != mixed(states[1][name][new : new + 1]):
                return Objection("cuts", f"this move runs under another {name}", *lines)
    shorter = min(len(ours), len(theirs))
    lines = (
        int(was.line[ours[min(shorter, len(ours) - 1)]]),
        int(now.line[theirs[min(shorter, len(theirs) - 1)]]),
    )
    if len(ours) != len(theirs):
        return Objection("cuts", "this cut ends differently", *lines)
    if original.operation_zone[lost[0]] != candidate.operation_zone[like]:
        return Objection("barriers", "this cut has crossed a barrier", *lines)
    return Objection("cuts", "this cut starts elsewhere, or has lost the dwell after it", *lines)


def compare_asides(original: Work, candidate: Work) -> Objection | None:
    """Each zone keeps its comments and its dwells, wherever in it they go."""
    for name, total in (("comment", _comments), ("dwell", _dwells)):
        differing = np.flatnonzero(total(original) != total(candidate))
        if len(differing):
            lines = (int(np.searchsorted(work.zone, differing[0])) for work in (original, candidate))
            return Objection(
                "cuts", f"a {name} was lost, added or changed between here and the next barrier", *lines
            )
    return None


def _comments(work: Work) -> np.ndarray:
    return np.bincount(work.zone, work.program.words.comment_hash, work.zone_count)


def _dwells(work: Work) -> np.ndarray:
    moves = work.program.moves
    dwells = moves.kind == tracer.DWELL
    return np.bincount(work.zone[moves.line[dwells]], np.rint(moves.amount[dwells] * 1e4), work.zone_count)
