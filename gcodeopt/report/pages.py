"""The `--html` pages and `--plot` pictures of `optimize`, `time`, `cam` and `nest`."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gcodeopt.api.result import Result
from gcodeopt.gcode.infer import MachineChoice, read_for
from gcodeopt.gcode.process import read_process
from gcodeopt.gcode.work import Work, find_work
from gcodeopt.post.target import load_machine_or_dialect
from gcodeopt.report.backplot import MOST_POINTS, Backplot, backplot
from gcodeopt.report.markup import Markup, counted, joined, lead, listing, page, section, svg, table, tag
from gcodeopt.report.plot import backplot_svg
from gcodeopt.report.sections import breakdown, controller_check, set_up
from gcodeopt.report.terminal import duration, rejection_text, share
from gcodeopt.report.viewer import viewer
from gcodeopt.timing.cycle import cycle_time

if TYPE_CHECKING:
    from gcodeopt.api.nest import NestResult

_MOST_SHEETS_TRACED = 24


@dataclass(frozen=True, slots=True)
class Pictures:
    """Each is made only when it is called for."""

    html: Callable[[], bytes]
    svg: Callable[[], bytes]


def optimize_pictures(
    result: Result,
    original: str | bytes,
    machine: MachineChoice,
    name: str,
    *,
    stock_top: float | None = None,
    to: MachineChoice = None,
) -> Pictures:
    report = result.report
    before = _work(original, machine, stock_top)
    after = _work(result.data, load_machine_or_dialect(to) if to else machine, stock_top)
    times = {"Before": report["before"], "After": report["after"]}
    plots = [
        backplot(f"{side}: {duration(time['accel_s'])}, {time['travel_mm']:,.0f} mm of travel", work)
        for (side, time), work in zip(times.items(), (before, after), strict=True)
    ]
    posted = report.get("post")
    notes = [f"line {one['line']}: {one['message']}" for one in posted["findings"]] if posted else []
    subtitle = f"Optimised for {report['machine']}" + (f", posted for {posted['target']}" if posted else "")
    rejection = report["rejection"]

    def html() -> bytes:
        return page(
            name,
            subtitle,
            _optimize_lead(report),
            section("Why the check failed", tag("pre", rejection_text(rejection))) if rejection else Markup(),
            listing("Warnings, by the original's line numbers", report["warnings"] + notes, wide=True),
            section("Backplots", viewer(plots), wide=True),
            breakdown(times),
            set_up(after, times),
            listing("What blocked further gain", report["reasons"]),
            listing("What other options would save", _opportunities(report)),
            listing("What was assumed", report["assumptions"]),
        )

    return Pictures(html, lambda: backplot_svg(plots))


def _optimize_lead(report: dict[str, Any]) -> Markup:
    before_s, after_s, saved_s = report["before"]["accel_s"], report["after"]["accel_s"], report["saved_s"]
    if report["status"] == "optimized":
        headline = f"Saves {duration(saved_s)} ({share(saved_s, before_s)})"
        detail = f"From {duration(before_s)} to {duration(after_s)} a run"
        return lead(headline, detail, "Checked: it cuts the same part.", "good")
    detail = f"It still takes {duration(before_s)} a run"
    if report["verified"]:
        return lead("No time saved", detail, "Unchanged: the moves are the original's.", "plain")
    return lead("No time saved", detail, "The check of the rewrite failed, so the original is kept.", "bad")


def _opportunities(report: dict[str, Any]) -> list[Markup]:
    def gain(saves_s: float | None) -> str:
        if saves_s is None:
            return " may save more"
        return f" would save about {duration(saves_s)} ({share(saves_s, report['after']['accel_s'])})"

    return [joined(tag("code", one["option"]), gain(one["saves_s"])) for one in report["opportunities"]]


def time_pictures(result: Result, machine: MachineChoice, name: str) -> Pictures:
    return _one_program(result, result.report, machine, name, f"Cycle time on {result.report['machine']}")


def cam_pictures(result: Result, machine: MachineChoice, name: str) -> Pictures:
    report = result.report
    counts = [counted(report[f"{n}s"], n) for n in ("part", "hole", "hit", "pierce") if report.get(f"{n}s")]
    subtitle = ", ".join([f"Program for {report['machine']}", *counts, f"{report['cut_mm']:,.0f} mm of cut"])
    layers = table(["Layer", "Role"], report["layers"].items(), text=(0, 1))
    more = [_turret(report.get("turret", [])), section("Layers", layers) if report["layers"] else Markup()]
    return _one_program(result, report["time"], machine, name, subtitle, more)


def _one_program(
    result: Result,
    time: dict[str, Any],
    machine: MachineChoice,
    name: str,
    subtitle: str,
    more: Sequence[Markup] = (),
) -> Pictures:
    work = _work(result.data, machine)
    plots = [backplot(f"{duration(time['accel_s'])}, {time['travel_mm']:,.0f} mm of travel", work)]

    def html() -> bytes:
        verdict, mood, found = controller_check({"": work})
        warnings, assumed = _sorted_out(result.report.get("warnings", []), found)
        return page(
            name,
            subtitle,
            lead(f"Takes {duration(time['accel_s'])}", f"{duration(time['a0_s'])} at a = 0", verdict, mood),
            listing("Warnings", warnings, wide=True),
            section("Backplot", viewer(plots), wide=True),
            breakdown({"": time}),
            set_up(work, {"": time}, result.report.get("tools", ())),
            *more,
            listing("What was assumed", assumed + time["assumptions"]),
        )

    return Pictures(html, lambda: backplot_svg(plots))


def _sorted_out(warnings: list[str], found: list[str]) -> tuple[list[str], list[str]]:
    """The findings with the warnings that do not repeat them, and the warnings that are assumptions."""
    assumed = [warning for warning in warnings if warning.startswith("assumed ")]
    others = [one for one in warnings if one not in assumed]
    fresh = [
        one for one in others if not any(line.endswith(re.sub(r"^sheet \d+: ", "", one)) for line in found)
    ]
    return found + fresh, [one.removeprefix("assumed ") for one in assumed]


def _turret(stations: list[dict[str, Any]], title: str = "Turret") -> Markup:
    rows = [
        (
            f"T{one['station']}",
            f"{one['shape']} {one['width_mm']:g} x {one['length_mm']:g} mm at {one['angle_deg']:g}\u00b0",
            "to be loaded" if one["to_load"] else "in place",
        )
        for one in stations
    ]
    return section(title, table(["Station", "Punch", ""], rows, text=(0, 1, 2))) if rows else Markup()


def nest_pictures(result: "NestResult", machine: MachineChoice, names: Sequence[str] = ()) -> Pictures:
    """`names` are the files that the sheets' programs went to."""
    report, layouts = result.report, result.report["layouts"]
    names = names or [f"Sheet {number}" for number in range(1, len(layouts) + 1)]
    works = {name: _work(text, machine) for name, text in zip(names, result.programs, strict=True)}
    traced = list(zip(names, layouts, strict=True))[:_MOST_SHEETS_TRACED]
    plots: list[Backplot] = [
        backplot(f"{name}: {duration(one['cycle_s'])}", works[name], 2 * MOST_POINTS // len(traced))
        for name, one in traced
    ]

    def html() -> bytes:
        verdict, mood, found = controller_check({f"{name}, ": work for name, work in works.items()})
        warnings, assumed = _sorted_out(report["warnings"], found)
        headline = f"{counted(report['parts'], 'part')} on {counted(report['sheets'], 'sheet')}"
        detail = (
            f"{report['density']:.1%} of the material is used; cutting takes {duration(report['cycle_s'])}"
        )
        gaps = f"parts are {report['spacing_mm']:g} mm apart, and {report['margin_mm']:g} mm from the edge"
        all_sheets = "" if len(traced) == len(layouts) else f" of the first {len(traced)} sheets"
        return page(
            "Nest",
            f"Programs for {report['machine']}",
            lead(headline, detail, verdict, mood),
            listing("Warnings", warnings, wide=True),
            section(
                "Sheets",
                _sheet_table(names, layouts),
                tag("div", *_sheet_figures(result, names), class_="sheets"),
                wide=True,
            ),
            section(f"Backplots{all_sheets}", viewer(plots), wide=True),
            breakdown({"": _summed([cycle_time(work) for work in works.values()])}),
            _parts(layouts),
            *(
                _turret(one.get("turret", []), f"Turret for {name}")
                for name, one in zip(names, layouts, strict=True)
            ),
            listing("What was assumed", [*assumed, gaps]),
        )

    return Pictures(html, lambda: backplot_svg(plots))


def _sheet_figures(result: "NestResult", names: Sequence[str]) -> Iterator[Markup]:
    """The layout's picture has a group for each sheet. Apart, they fit on pages."""
    groups = re.findall(r'(?s)<g transform="[^"]*"(.*?</g>)', result.svg())
    for name, sheet, group in zip(names, result.report["layouts"], groups, strict=True):
        width_mm, height_mm = sheet["width_mm"], sheet["height_mm"]
        shapes = Markup(f'<g transform="translate(0 {height_mm:g}) scale(1 -1)"{group}')
        yield tag("figure", tag("figcaption", tag("b", name)), svg(width_mm, height_mm, name, shapes))


def _sheet_table(names: Sequence[str], layouts: list[dict[str, Any]]) -> Markup:
    rows = [
        (
            name,
            one["stock"],
            one["parts"],
            f"{one['density']:.1%}",
            f"{one['length_mm']:,.1f} mm",
            one["pierces"],
            duration(one["cycle_s"]),
        )
        for name, one in zip(names, layouts, strict=True)
    ]
    return table(["Program", "Stock", "Parts", "Used", "Length used", "Pierces", "Time"], rows, text=(0, 1))


def _parts(layouts: list[dict[str, Any]]) -> Markup:
    counts = Counter(at["part"] for layout in layouts for at in layout["placements"])
    return section("Parts", table(["Part", "Count"], sorted(counts.items())))


def _summed(times: list[dict[str, Any]]) -> dict[str, Any]:
    def total(parts: list[dict[str, Any]]) -> dict[str, float]:
        return {model: sum(part[model] for part in parts) for model in ("a0_s", "accel_s")}

    activities = {key: total([time["breakdown"][key] for time in times]) for key in times[0]["breakdown"]}
    return {**total(times), "breakdown": activities}


def _work(text: str | bytes, machine: MachineChoice, stock_top_mm: float | None = None) -> Work:
    program, _ = read_for(text, machine, "<program>", strict=False)
    return find_work(program, read_process(program, stock_top_mm))
