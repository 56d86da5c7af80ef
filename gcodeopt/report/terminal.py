"""The short reports that `optimize`, `time` and `verify` print."""

import re
from typing import Any

_MOST_WARNINGS = 5
_WORTH_SAYING = re.compile("give --| in order|has lost")
_LABELS = {
    "cutting": "cutting",
    "xy_travel": "XY travel",
    "z_travel": "Z travel",
    "dwell": "dwell",
    "tool_changes": "tool changes",
}


def duration(seconds: float) -> str:
    if 0 < abs(seconds) < 0.095:
        return f"{seconds:.2f} s"
    if round(abs(seconds), 1) < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(abs(seconds)), 60)
    text = f"{minutes} min {rest:02} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02} min"
    return "-" * (seconds < 0) + text


def share(part: float, whole: float) -> str:
    return f"{100 * part / whole:.1f}%" if whole else "0%"


def time_summary(report: dict[str, Any], name: str) -> str:
    rows = [
        f"{name}: {duration(report['accel_s'])} on {report['machine']} ({duration(report['a0_s'])} at a = 0)"
    ]
    rows += _table(["a = 0", "with acceleration"], [report])
    rows.append(f"  XY travel is {report['travel_mm']:,.1f} mm")
    return "\n".join(rows + [f"assumed: {line}" for line in report["assumptions"]])


def optimize_summary(report: dict[str, Any], name: str) -> str:
    before, after = report["before"], report["after"]
    rows = []
    if report["rejection"]:
        rows += ["WARNING: THE CHECK OF THE REWRITE FAILED. THE ORIGINAL PROGRAM IS PASSED ON UNCHANGED."]
        rows += [rejection_text(report["rejection"])]
    if report["status"] == "optimized":
        rows.append(
            f"{name}: saves {duration(report['saved_s'])} ({share(report['saved_s'], before['accel_s'])}): "
            f"{duration(before['accel_s'])} to {duration(after['accel_s'])}, checked to cut the same part"
        )
        rows += _table(["before, a = 0", "with accel.", "after, a = 0", "with accel."], [before, after])
        rows.append(f"  XY travel goes from {before['travel_mm']:,.0f} mm to {after['travel_mm']:,.0f} mm")
        rows += [f"note: {line}" for line in report["reasons"] if _WORTH_SAYING.search(line)]
    else:
        rows.append(f"{name}: unchanged, {duration(before['accel_s'])} ({duration(before['a0_s'])} at a = 0)")
        rows += [f"why: {line}" for line in report["reasons"]]
    rows += [f"assumed: {line}" for line in report["assumptions"]]
    rows += [f"warning: {line}" for line in report["warnings"][:_MOST_WARNINGS]]
    if len(report["warnings"]) > _MOST_WARNINGS:
        rows.append("warning: `gcodeopt check` lists more")
    for chance in report["opportunities"]:
        saves_s = chance["saves_s"]
        gain = (
            "may save more"
            if saves_s is None
            else f"would save about {duration(saves_s)} ({share(saves_s, after['accel_s'])})"
        )
        condition = (
            ", if Z, the top of the stock, is 0" if saves_s and chance["option"].endswith(" Z") else ""
        )
        rows.append(f"option: {chance['option']} {gain}{condition}")
    return "\n".join(rows)


def rejection_text(rejection: dict[str, Any]) -> str:
    places = [place for place in (rejection["candidate"], rejection["original"]) if place]
    where = f"{places[0]['file']}:{places[0]['line']}" if places else "gcodeopt"
    rows = [f"{where}: error: {rejection['message']}"]
    for side in ("original", "candidate"):
        if place := rejection[side]:
            rows.append(f"  {side + ':':<11}line {place['line']}:  {place['text']}")
    return "\n".join(rows)


def _table(headings: list[str], reports: list[dict[str, Any]]) -> list[str]:
    parts = {label: [report["breakdown"][key] for report in reports] for key, label in _LABELS.items()}
    parts = {label: times for label, times in parts.items() if any(time["accel_s"] for time in times)}
    parts["total"] = reports
    if len(reports[0]["by_tool"]) > 1:
        for report in reports:
            for tool in report["by_tool"]:
                parts.setdefault("no tool" if tool["tool"] is None else f"T{tool['tool']}", []).append(tool)
    rows = [" " * 16 + "".join(f"{heading:>{max(15, len(heading) + 2)}}" for heading in headings)]
    for label, times in parts.items():
        cells = [duration(time[key]) for time in times for key in ("a0_s", "accel_s")]
        rows.append(
            f"  {label:<14}"
            + "".join(f"{cell:>{max(15, len(h) + 2)}}" for cell, h in zip(cells, headings, strict=False))
        )
    return rows
