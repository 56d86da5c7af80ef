"""The readable form of a `cell` report, and its Gantt chart as text or SVG."""

import math
from html import escape
from typing import Any, NamedTuple

from gcodeopt.errors import printable
from gcodeopt.tables import aligned

_TEXT_COLUMNS = 90
_CHART_PX, _LANE_PX, _MARGIN_PX, _LETTER_PX = 1200, 34, 110, 7


class _Bar(NamedTuple):
    part: str
    start_s: float
    end_s: float
    waiting: bool = False


def cell_text(report: dict[str, Any]) -> str:
    copies = {move["part"] for move in report["moves"] if move["copy"] > 1}
    rows = [
        (
            number,
            f"{move['start_s']:.10g}",
            f"{move['end_s']:.10g}",
            f"{move['part']} #{move['copy']}" if move["part"] in copies else move["part"],
            move["from"],
            move["to"],
        )
        for number, move in enumerate(report["moves"], 1)
    ]
    method = ", two parts at a time" if report["method"] == "pairs" else ""
    shares = [*report["utilisation"].items(), ("robot", report["robot_utilisation"])]
    lines = [
        *aligned(("Move", "Pick at s", "Dropped at s", "Part", "From", "To"), rows),
        "",
        *aligned(
            ("s", _text_axis(report)), [(name, _text_lane(bars, report)) for name, bars in _lanes(report)]
        ),
        "# is work, and . is a finished part that waits for the robot.",
        "",
        *(
            f"{printable(e['program'])} on {printable(e['machine'])} is estimated at {e['time_s']:g} s."
            for e in report["estimates"]
        ),
        f"Row: input, {', '.join(report['machines'])}, output",
        f"Order: {' '.join(report['order'])}",
        f"Utilisation: {', '.join(f'{name} {share:.0%}' for name, share in shares)}",
        f"Makespan: {report['makespan_s']:.10g} s{method}."
        f" No schedule is shorter than {report['lower_bound_s']:.10g} s.",
    ]
    return "\n".join(lines) + "\n"


def gantt_svg(report: dict[str, Any]) -> str:
    lanes, makespan_s = _lanes(report), report["makespan_s"] or 1
    px_per_s, bottom = _CHART_PX / makespan_s, _LANE_PX * (len(lanes) + 1)
    hue = {part: 137 * at % 360 for at, part in enumerate(dict.fromkeys(report["order"]))}
    shapes = [f'<text x="8" y="20">Makespan {makespan_s:.10g} s. Pale bars wait for the robot.</text>']
    tick_s = 10 ** math.floor(math.log10(makespan_s / 2))
    for tick in range(int(makespan_s / tick_s) + 1):
        x = _MARGIN_PX + tick * tick_s * px_per_s
        shapes.append(f'<path d="M{x:.1f} {_LANE_PX}V{bottom}" stroke="#ddd"/>')
        shapes.append(f'<text x="{x:.1f}" y="{bottom + 16}" text-anchor="middle">{tick * tick_s:g}</text>')
    for lane, (name, bars) in enumerate(lanes, 1):
        y = _LANE_PX * lane
        shapes.append(f'<text x="8" y="{y + 18}">{escape(name)}</text>')
        for bar in bars:
            x, width = _MARGIN_PX + bar.start_s * px_per_s, (bar.end_s - bar.start_s) * px_per_s
            shapes.append(
                f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{_LANE_PX - 6}" '
                f'fill="hsl({hue[bar.part]}, 60%, {92 if bar.waiting else 70}%)">'
                f"<title>{escape(bar.part)}: {bar.start_s:g} to {bar.end_s:g} s</title></rect>"
            )
            if not bar.waiting and width > _LETTER_PX * len(bar.part) + 4:
                shapes.append(f'<text x="{x + 2:.1f}" y="{y + 18}">{escape(bar.part)}</text>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_MARGIN_PX + _CHART_PX + 30} {bottom + 26}" '
        'font-family="sans-serif" font-size="12">\n<rect width="100%" height="100%" fill="white"/>\n'
        + "\n".join(shapes)
        + "\n</svg>\n"
    )


def _lanes(report: dict[str, Any]) -> list[tuple[str, list[_Bar]]]:
    lanes: dict[str, list[_Bar]] = {machine: [] for machine in report["machines"]}
    for work in report["work"]:
        lanes[work["machine"]].append(_Bar(work["part"], work["end_s"], work["unloaded_s"], waiting=True))
        lanes[work["machine"]].append(_Bar(work["part"], work["start_s"], work["end_s"]))
    return [*lanes.items(), ("robot", [_Bar(m["part"], m["start_s"], m["end_s"]) for m in report["moves"]])]


def _text_axis(report: dict[str, Any]) -> str:
    return "0" + f"{report['makespan_s']:.10g}".rjust(_TEXT_COLUMNS - 1)


def _text_lane(bars: list[_Bar], report: dict[str, Any]) -> str:
    lane = [" "] * _TEXT_COLUMNS
    for bar in bars:
        low, high = (round(_TEXT_COLUMNS * s / (report["makespan_s"] or 1)) for s in (bar.start_s, bar.end_s))
        label = bar.part if len(bar.part) < high - low else ""
        lane[low:high] = "." * (high - low) if bar.waiting else label.ljust(high - low, "#")
    return "".join(lane)
