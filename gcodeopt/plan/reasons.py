"""Why a program gained nothing, or no more: the lines that pinned it, and what would free them."""

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.footprint import tool_radii_mm
from gcodeopt.gcode.raster import continues_raster
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work, layer_numbers
from gcodeopt.plan.reorder import Plan

_LINES_NAMED = 6
_BARRIERS = {
    Barrier.CALL: "subprogram calls",
    Barrier.LABEL: "labels and flow control",
    Barrier.MACRO: "macros and parameters",
    Barrier.BLOCK_DELETE: "block-delete lines",
    Barrier.UNKNOWN: "codes or words that are not understood",
    Barrier.UNSURE: "moves in a mode that the text does not prove",
    Barrier.ROTARY: "rotary moves",
    Barrier.BAD_ARC: "arcs that cannot reach their end",
    Barrier.PROBE: "probing moves",
    Barrier.CYCLE: "cycles whose settings cannot be restated",
    Barrier.STOP: "program stops",
    Barrier.TOOL: "tool calls",
    Barrier.HOME: "moves in machine coordinates",
    Barrier.OFFSET: "offset changes",
    Barrier.MESSAGE: "messages to the operator",
    Barrier.SETTING: "changes of mode",
    Barrier.DWELL: "dwells between cuts",
    Barrier.SPINDLE: "spindle and output switching",
    Barrier.FOCUS: "changes of focus height",
}


def named_lines(lines: np.ndarray) -> str:
    numbers = (np.unique(lines) + 1).tolist()
    more = f" and {len(numbers) - _LINES_NAMED:,} more" if len(numbers) > _LINES_NAMED else ""
    return f"line{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_LINES_NAMED]))}{more}"


def pinning_reasons(work: Work, plan: Plan, rules: Rules) -> list[str]:
    reasons = [
        f"line {refusal.line + 1} kept its section in order: {refusal.why}" for refusal in plan.refusals[:3]
    ]
    return [*reasons, *_heights(work), *_barriers(work), *_order(work, plan, rules), *_beams(work)]


def _barriers(work: Work) -> list[str]:
    """Those between the first sign of work and the last. The rest hold nothing apart."""
    cuts = work.program.moves.line[~work.travel]
    busy = np.append(cuts, np.flatnonzero(np.isin(work.fixed, (Barrier.CALL, Barrier.MACRO))))
    if not len(busy):
        return ["it has no cuts to put in order"]
    between = np.flatnonzero(work.fixed[busy.min() : busy.max() + 1]) + busy.min()
    kinds = work.fixed[between]
    # Of the barriers between two cuts, the weightiest explains the rest: a tool change brings its own M5.
    gap = np.searchsorted(cuts, between)
    weightiest = np.zeros(len(cuts) + 1, np.uint8)
    np.maximum.at(weightiest, gap, kinds)
    kinds = kinds * ((kinds == weightiest[gap]) | (kinds >= Barrier.TOOL))
    return [
        f"nothing crosses the {name} on {named_lines(between[kinds == kind])}"
        + ("; --regroup-tools moves whole tool sections" if kind == Barrier.TOOL else "")
        for kind, name in _BARRIERS.items()
        if (kinds == kind).any()
    ]


def _heights(work: Work) -> list[str]:
    moves, process = work.program.moves, work.process
    if not process.by_height:
        return []
    blind = moves.line[moves.sideways & moves.flagged(tracer.Z_FLOATING) & (moves.kind != tracer.RAPID)]
    if len(blind):
        remedy = (
            "state Z in G90 first"
            if len(work.program.words.of("Z"))
            else "for beam or pen work, name such a machine with -m"
        )
        return [f"Z on {named_lines(blind)} is unknown, so no link is provably clear; {remedy}"]
    low = moves.sideways & (moves.kind == tracer.RAPID) & (moves.z_range_mm[0] < process.top_mm)
    low &= work.fixed[moves.line] == 0
    if not low.any():
        return []
    return [
        f"the links on {named_lines(moves.line[low])} run below the top of the material "
        f"(Z{process.top_mm:g} mm), so they hold their cuts together; if the top is lower, give --stock-top"
    ]


def _order(work: Work, plan: Plan, rules: Rules) -> list[str]:
    line = work.program.moves.line[work.first] + 1
    overlaps, containments = (
        np.concatenate([np.zeros((0, 2), int), *pairs]) for pairs in (plan.overlaps, plan.containments)
    )
    reasons = []
    if len(overlaps):
        radius_mm, known = tool_radii_mm(work, rules.tool_table_mm, rules.tool_diameter_mm)
        first, second = overlaps[known[overlaps[:, 0]].argmin()]
        guessed = not known[first] and radius_mm[first] > 0
        reasons.append(
            f"{len(np.unique(overlaps)):,} operations overlap others and keep their order, "
            f"such as those on lines {line[first]} and {line[second]}"
            + (
                f"; the tool is assumed to be {2 * radius_mm[first]:g} mm, so give --tool-diameter"
                if guessed
                else ""
            )
        )
    if len(containments):
        inner, outer = line[containments[0]]
        reasons.append(f"cuts inside a contour stay before it, such as line {inner} before line {outer}")
    return reasons


def _beams(work: Work) -> list[str]:
    line = work.program.moves.line[work.first]
    raster, layers = continues_raster(work), np.flatnonzero(np.diff(layer_numbers(work))) + 1
    layers = layers[~raster[layers]]
    images = np.flatnonzero(raster[1:] & ~raster[:-1])
    reasons = [f"a raster image is one operation, from {named_lines(line[images])}"] if len(images) else []
    if len(layers):
        reasons.append(f"layers of another power or feed keep their order, from {named_lines(line[layers])}")
    return reasons
