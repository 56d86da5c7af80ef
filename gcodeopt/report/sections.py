"""The parts that the pages about programs share."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gcodeopt.gcode import lexer, tracer
from gcodeopt.gcode.hints import NO_TOOL, stated_diameters_mm, tool_numbers
from gcodeopt.gcode.work import Work
from gcodeopt.post.check import findings
from gcodeopt.report.markup import Markup, counted, joined, section, table, tag
from gcodeopt.report.terminal import duration
from gcodeopt.report.viewer import tool_name

_MOST_COMMENTS = 12
_ACTIVITIES = {
    "cutting": "Cutting",
    "xy_travel": "XY travel",
    "z_travel": "Z travel",
    "dwell": "Dwell",
    "tool_changes": "Tool changes",
}
Times = Mapping[str, dict[str, Any]]
"""The figures of `time` under each heading, such as Before and After."""


def breakdown(times: Times) -> Markup:
    models = {"a0_s": "a = 0", "accel_s": "with accel."}
    headings = [f"{side}\n{model}".strip() for side in times for model in models.values()]
    parts = {label: [one["breakdown"][key] for one in times.values()] for key, label in _ACTIVITIES.items()}
    rows = [
        [
            joined(tag("i", class_=f"swatch {key}"), label),
            *(duration(p[m]) for p in parts[label] for m in models),
        ]
        for key, label in _ACTIVITIES.items()
        if any(part["accel_s"] for part in parts[label])
    ]
    rows.append([tag("b", "Total"), *(tag("b", duration(one[m])) for one in times.values() for m in models)])
    longest_s = max(one["accel_s"] for one in times.values()) or 1.0
    bars = [_bar(side, one, longest_s) for side, one in times.items()]
    return section("Where the time goes", *bars, table(["", *headings], rows))


def _bar(side: str, time: dict[str, Any], longest_s: float) -> Markup:
    shares = {key: time["breakdown"][key]["accel_s"] / longest_s for key in _ACTIVITIES}
    pieces = (tag("i", class_=key, style=f"width: {share:.2%}") for key, share in shares.items())
    return tag("div", tag("span", side) if side else "", tag("div", *pieces), class_="bar")


def set_up(work: Work, times: Times, known: Sequence[dict[str, Any]] = ()) -> Markup:
    """The tools in the order of their first cut, and the cuts' extent. `known` are the tools of `cam`."""
    program, moves = work.program, work.program.moves
    cuts = np.flatnonzero(~work.travel & (moves.kind != tracer.RAPID) & (moves.kind != tracer.DWELL))
    if not len(cuts):
        return Markup()
    tools = tool_numbers(program, moves.line[cuts])
    sizes = {tool: f"{size:.4g} mm" for tool, size in stated_diameters_mm(program).items()}
    sizes |= {tool["number"]: f"{tool['diameter_mm']:g} mm {tool['kind']}" for tool in known}
    seconds = [{row["tool"]: row["accel_s"] for row in one["by_tool"]} for one in times.values()]
    rows = [
        [
            tool_name(tool) if tool != NO_TOOL else "Not named",
            sizes.get(tool, "not stated"),
            f"{moves.z_range_mm[0][cuts[tools == tool]].min() + 0.0:.3f} mm"
            if len(program.words.of("Z"))
            else "no Z",
            *(duration(by_tool.get(None if tool == NO_TOOL else tool, 0.0)) for by_tool in seconds),
        ]
        for tool in dict.fromkeys(tools.tolist())
    ]
    headings = ["Tool", "Diameter", "Lowest Z", *(side or "Time" for side in times)]
    return section("Set-up", table(headings, rows, text=(0, 1)), _extent(work, cuts), _opening_comments(work))


def _extent(work: Work, cuts: np.ndarray) -> Markup:
    points_mm = np.concatenate(work.program.moves.flattened(cuts, 0.02)[:2])
    ranges = zip(
        "XY", points_mm.min(axis=0).round(1) + 0.0, points_mm.max(axis=0).round(1) + 0.0, strict=False
    )
    spans = " and ".join(f"{axis} {low:g} to {high:g}" for axis, low, high in ranges)
    return tag("p", f"The tool's centre cuts within {spans} mm, in work coordinates.")


def _opening_comments(work: Work) -> Markup:
    words = work.program.words
    commented = np.flatnonzero(words.flagged(lexer.COMMENT)[: work.program.moves.line[0] + 1])
    texts = [words.line_text(line) for line in commented[:_MOST_COMMENTS].tolist()]
    comments = [re.sub(r"^[^(;]*", "", text) for text in texts]
    return tag("pre", "\n".join(comments)) if comments else Markup()


def controller_check(works: Mapping[str, Work]) -> tuple[str, str, list[str]]:
    """The verdict of `check` on these programs, its mood, and the findings after each program's prefix."""
    found = [(prefix, finding) for prefix, work in works.items() for finding in findings(work.program)]
    lines = [f"{prefix}line {one.line}: {one.severity}: {one.text}" for prefix, one in found]
    errors = sum(finding.severity == "error" for _, finding in found)
    machine = next(iter(works.values())).program.machine.name
    if not found:
        return f"Checked: nothing found that {machine} would reject.", "good", lines
    counts = f"{counted(errors, 'error')} and {counted(len(found) - errors, 'warning')}"
    return f"The check for {machine} found {counts}.", "bad" if errors else "plain", lines
