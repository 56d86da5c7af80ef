"""The backplots of a page: the controls and the data that `assets/backplot.js` brings to life."""

import base64
import json
from collections.abc import Sequence

import numpy as np

from gcodeopt.gcode.hints import NO_TOOL
from gcodeopt.report.backplot import CUT_COLOURS, TRAVEL_COLOUR, Backplot
from gcodeopt.report.markup import Markup, tag

_SLIDER_STEPS = 2000
_COLUMN_TYPES = {"xyz_mm": "<f4", "kind": "u1", "tool": "<i4", "line": "<i4", "clock_s": "<f4"}


def tool_name(tool: int | None) -> str:
    return "no tool" if tool in (None, NO_TOOL) else f"T{tool}"


def viewer(plots: Sequence[Backplot]) -> Markup:
    """The plots side by side, with one view, one tool filter and one clock."""
    if not any(len(plot.chain) for plot in plots):
        return tag("p", "This program has no moves to draw.")
    data = {"cutColours": CUT_COLOURS, "travelColour": TRAVEL_COLOUR, "paths": list(map(_packed, plots))}
    slider = tag("input", type="range", name="clock", min=0, max=_SLIDER_STEPS, value=_SLIDER_STEPS)
    return tag(
        "div",
        _controls(plots),
        tag("div", *map(_pane, plots), class_="panes"),
        tag("label", "Program", slider, tag("output", name="elapsed"), class_="controls"),
        tag("noscript", "The backplots need JavaScript; --plot draws them as a plain picture."),
        tag("script", Markup(json.dumps(data)), type="application/json"),
        class_="viewer",
    )


def _packed(plot: Backplot) -> dict[str, str]:
    columns = {name: getattr(plot.chain, name).astype(kind) for name, kind in _COLUMN_TYPES.items()}
    return {name: base64.b64encode(column.tobytes()).decode() for name, column in columns.items()}


def _pane(plot: Backplot) -> Markup:
    caption = tag("figcaption", tag("b", plot.title), plot.note and f" ({plot.note})", tag("output"))
    return tag("figure", caption, tag("canvas", role="img", aria_label=f"Backplot: {plot.title}"))


def _controls(plots: Sequence[Backplot]) -> Markup:
    tools = np.unique(np.concatenate([plot.chain.tool for plot in plots])).tolist()
    tool_choices = [tag("option", tool_name(tool), value=tool) for tool in tools if tool != NO_TOOL]
    views = {"top": "From above", "iso": "Isometric", "front": "From the front"}
    key = tag(
        "span",
        tag("i", style=f"background: linear-gradient(90deg, {', '.join(CUT_COLOURS)})"),
        "cuts, first to last",
        tag("i", style=f"border-top: 2px dashed {TRAVEL_COLOUR}; height: 0"),
        "travel",
        class_="key",
    )
    inputs = tag(
        "span",
        tag("select", tag("option", "All tools", value=""), *tool_choices, name="tool", aria_label="Tool"),
        tag("select", *(tag("option", views[v], value=v) for v in views), name="view", aria_label="View"),
        tag("label", tag("input", type="checkbox", name="travel", checked=""), "Travel"),
        tag("label", tag("input", type="checkbox", name="numbers", checked=""), "Numbers"),
        tag("button", "+", name="in", aria_label="Zoom in"),
        tag("button", "\u2212", name="out", aria_label="Zoom out"),
        tag("button", "Fit", name="fit"),
        class_="controls",
    )
    return tag("div", inputs, key, class_="toolbar")
