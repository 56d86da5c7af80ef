"""The `--html` page and `--plot` picture of `magazine`."""

import math
from typing import TYPE_CHECKING, Any

from gcodeopt.report.markup import Markup, lead, page, section, svg, tag
from gcodeopt.report.pages import Pictures
from gcodeopt.report.terminal import duration

if TYPE_CHECKING:
    from gcodeopt.api.magazine import MagazineResult

_WIDTH, _CAPTION, _PITCH = 560, 44, 54
_MOST_IN_RING = 40
_IN_ROW = 10


def magazine_pictures(result: "MagazineResult") -> Pictures:
    report = result.report
    picture = _pockets(report)

    def html() -> bytes:
        return page(
            "Tool magazine",
            f"{report['machine']}: {report['kind']}, {report['slots']} pockets",
            _lead(report, len(result.programs)),
            section("Pockets", picture, wide=True),
            section("Set-up", tag("pre", result.sheet), wide=True),
        )

    return Pictures(html, lambda: picture.encode() + b"\n")


def _lead(report: dict[str, Any], rewritten: int) -> Markup:
    saved_s = report["indexing_s_before"] - report["indexing_s_after"]
    savings = [
        (report["reloads_before"] - report["reloads_after"], "{:,} reloads"),
        (saved_s, f"{duration(saved_s)} of indexing"),
        (report["steps_before"] - report["steps_after"], "{:,} index steps"),
    ]
    headline = next((f"Saves {text.format(gain)}" for gain, text in savings if gain > 0), "No time saved")
    detail = f"Index steps go from {report['steps_before']:,} to {report['steps_after']:,}"
    if report["reloads_before"] or report["reloads_after"]:
        detail += f", and reloads from {report['reloads_before']:,} to {report['reloads_after']:,}"
    if rewritten:
        return lead(headline, detail, "Checked: each rewritten program makes the same moves.", "good")
    return lead(headline, detail, "No program is changed.", "plain")


def _pockets(report: dict[str, Any]) -> Markup:
    places, height = _places(report["slots"], report["kind"])
    sides = [
        tag(
            "g",
            tag(
                "text", f"{side}: {report[f'steps_{side.lower()}']:,} steps", x=_WIDTH / 2, y=24, font_size=17
            ),
            *(
                _pocket(number, tool, place, moved=tool != was)
                for number, (tool, was, place) in enumerate(
                    zip(layout, report["layout_before"], places, strict=True), 1
                )
            ),
            transform=f"translate({shift} 0)",
            text_anchor="middle",
        )
        for side, layout, shift in (
            ("Before", report["layout_before"], 0),
            ("After", report["layout"], _WIDTH),
        )
    ]
    key = tag(
        "text",
        "Green pockets get another tool.",
        x=2 * _WIDTH - 10,
        y=height + 8,
        text_anchor="end",
        font_size=13,
    )
    return svg(2 * _WIDTH, height + 16, "The magazine before and after", *sides, key)


def _places(slots: int, kind: str) -> tuple[list[tuple[float, float, float]], float]:
    """Each pocket's centre and scale, on a ring or else in rows, and the height that they take."""
    if kind == "rack" or slots > _MOST_IN_RING:
        left = (_WIDTH - (min(slots, _IN_ROW) - 1) * _PITCH) / 2
        rows = [
            (left + k % _IN_ROW * _PITCH, _CAPTION + (k // _IN_ROW + 0.5) * _PITCH, 1.0) for k in range(slots)
        ]
        return rows, rows[-1][1] + _PITCH
    wanted = max(slots, 8) * _PITCH / math.tau
    radius = min(wanted, _WIDTH / 2 - _PITCH)
    middle = _CAPTION + radius + _PITCH / 2
    angles = (math.tau * k / slots for k in range(slots))
    ring = [
        (_WIDTH / 2 + radius * math.sin(a), middle - radius * math.cos(a), radius / wanted) for a in angles
    ]
    return ring, middle + radius + _PITCH / 2


def _pocket(number: int, tool: int | None, place: tuple[float, float, float], *, moved: bool) -> Markup:
    fill = "#fff" if not tool else "#c9f0dc" if moved else "#e4e9f0"
    label = f"T{tool}" if tool else ""
    return tag(
        "g",
        tag("circle", r=24, fill=fill, stroke="#78828f"),
        tag("text", number, y=-9, font_size=10, fill="#555"),
        tag("text", label, y=9, font_size=min(15, 66 // max(len(label), 1)), font_weight="bold"),
        transform="translate({:.1f} {:.1f}) scale({:.2f})".format(*place),
    )
