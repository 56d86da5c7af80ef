"""The readable form of a `feeds` report."""

from typing import Any

from gcodeopt.errors import printable
from gcodeopt.tables import aligned

_HEADINGS = (
    "Pass",
    "Depth mm",
    "RPM",
    "Feed",
    "m/min",
    "mm/tooth",
    "kW",
    "N",
    "Life min",
    "Limit that binds",
)
_TOTALS = (
    ("Cutting, before tool wear", "cutting_min", "cutting_cost"),
    ("With tool wear and returns", "time_min", "cost"),
    ("With set-up and material", "total_min", "total_cost"),
)


def feeds_text(report: dict[str, Any]) -> str:
    handbook, gain = report["handbook"], report["gain"]
    usual = handbook["passes"][-1]
    totals = [
        (title, *(f"{figure:.5f}" for plan in (report, handbook) for figure in (plan[time], plan[cost])))
        for title, time, cost in _TOTALS
    ]
    lines = [
        f"{report['operation'].capitalize()} milling in {printable(report['material'])} "
        f"on {printable(report['machine'])}, for least {report['objective']}. Feeds are in mm/min.",
        "",
        *aligned(_HEADINGS, [_pass_row(number, one) for number, one in enumerate(report["passes"], 1)]),
        "",
        *aligned(("", "Minutes", "Cost", "Handbook minutes", "Handbook cost"), totals),
        "",
        f"Handbook: {len(handbook['passes'])} x {usual['depth_mm']:.4g} mm "
        f"at {usual['speed_m_per_min']:.4g} m/min and {usual['feed_mm_per_tooth']:.4g} mm a tooth.",
        f"Gain over the handbook, with wear: {gain['time_min']:.1%} in time, {gain['cost']:.1%} in cost.",
    ]
    if usual["exceeded"]:
        lines.append(f"The handbook values break the limit on {' and '.join(usual['exceeded'])}.")
    if report["stripes"] > 1:
        lines.append(f"Each pass is {report['stripes']} stripes, {report['width_mm']:.4g} mm apart.")
    if "example" in report["sources"].values():
        lines.append("The force or tool-life constants are examples. Put in your own with --materials.")
    return "\n".join(lines) + "\n"


def _pass_row(number: int, one: dict[str, Any]) -> tuple[object, ...]:
    return (
        number,
        f"{one['depth_mm']:.4g}",
        f"S{one['rpm']:.0f}",
        f"F{one['feed_mm_per_min']:.1f}",
        f"{one['speed_m_per_min']:.1f}",
        f"{one['feed_mm_per_tooth']:.3f}",
        f"{one['power_kw']:.2f}",
        f"{one['force_n']:.0f}",
        f"{one['tool_life_min']:.1f}",
        ", ".join(one["binding"]) or "none: tool wear sets the pace",
    )
