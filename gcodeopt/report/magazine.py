"""The set-up sheet: the readable form of a `magazine` report."""

from typing import Any

from gcodeopt.errors import printable
from gcodeopt.tables import aligned


def setup_sheet(report: dict[str, Any]) -> str:
    sections = [
        [f"Set-up sheet for {printable(report['machine'])}: {report['kind']}, {report['slots']} pockets"],
        _pockets(report) if report["kind"] != "random" else _loaded(report),
        _other_tools(report),
        _jobs(report),
        _figures(report),
        report["notes"],
        ["LinuxCNC tool table:", *map(printable, report["tool_table"].splitlines())]
        if report["tool_table"]
        else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _pockets(report: dict[str, Any]) -> list[str]:
    was_in = {tool: pocket for pocket, tool in enumerate(report["layout_before"], 1) if tool}
    rows = []
    for pocket, (tool, calls) in enumerate(zip(report["layout"], report["calls_by_pocket"], strict=True), 1):
        marks = (
            (pocket in report["locked"], "locked"),
            (tool in report["large"], "large: keep both neighbours empty"),
            (tool is not None and tool in report["layout"][: pocket - 1], "duplicate"),
            (str(tool) in report["descriptions"], report["descriptions"].get(str(tool), "")),
        )
        note = "; ".join(mark for applies, mark in marks if applies)
        if tool or note:
            rows.append((pocket, f"T{tool}" if tool else "-", was_in.get(tool, "-"), calls, note))
    return aligned(("Pocket", "Tool", "Was in", "Calls", "Note"), rows)


def _loaded(report: dict[str, Any]) -> list[str]:
    return ["Load " + " ".join(f"T{tool}" for tool in sorted(filter(None, report["layout"])))]


def _other_tools(report: dict[str, Any]) -> list[str]:
    return [
        f"T{other['tool']} makes way: it is now T{other['new_tool']}, "
        + (
            f"in pocket {other['pocket']}."
            if 0 < other["pocket"] <= report["slots"]
            else "out of the magazine."
        )
        for other in report["other_tools"]
    ]


def _jobs(report: dict[str, Any]) -> list[str]:
    if len(report["jobs"]) == 1 and not report["reloads_after"]:
        return []
    lines = ["Run the jobs in this order:" if report["reloads_after"] else "Jobs, in any order:"]
    for number, job in enumerate(report["jobs"], 1):
        lines.append(f"{number:>3}. {job['name']}" + f" x {job['quantity']}" * (job["quantity"] > 1))
        timed = [
            (f"before tool change {swap['call']}" if swap["call"] > 1 else "first", swap)
            for swap in job["swaps"]
        ]
        for when, swap in timed + [("to run it again", swap) for swap in job["restore"]]:
            place = "" if report["kind"] == "random" else f" in pocket {swap['pocket']}"
            lines.append(f"       {when}: take out T{swap['out']}, load T{swap['in']}{place}")
    return lines


def _figures(report: dict[str, Any]) -> list[str]:
    rows = [
        (
            "Index steps, repeating" if report["repeat"] else "Index steps",
            report["steps_before"],
            report["steps_after"],
        )
    ]
    if report["indexing_s_before"] or report["indexing_s_after"] or report["hidden_s"]:
        rows.append(
            ("Waiting for it, s", f"{report['indexing_s_before']:.1f}", f"{report['indexing_s_after']:.1f}")
        )
    if report["reloads_before"]:
        rows.append(("Reloads", report["reloads_before"], report["reloads_after"]))
    hidden = [f"Staging hides {report['hidden_s']:.1f} s of indexing behind cutting."] * bool(
        report["hidden_s"]
    )
    return aligned(("", "Before", "After"), rows) + hidden
