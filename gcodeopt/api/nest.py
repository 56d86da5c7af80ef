"""`gcodeopt.nest`."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.cam.job import load_job
from gcodeopt.errors import InputError
from gcodeopt.machine import Machine, load_machine
from gcodeopt.machine.dialect import Role
from gcodeopt.nest import rules
from gcodeopt.nest.cutting import CutSheet, Cutter, density, sheet_report, used_area_mm2, without_travel_limit
from gcodeopt.nest.drawings import read_items, read_remnants
from gcodeopt.nest.dxf import layout_dxf, leftover, remnant_dxf
from gcodeopt.nest.job import QUARTER_TURNS, Job, strip_stock
from gcodeopt.nest.partslist import Entry, Wanted, parse_rotations, read_entries
from gcodeopt.nest.picture import layout_svg
from gcodeopt.nest.solve import Effort, solve

CYCLE_WEIGHT = 0.05


@dataclass(frozen=True, slots=True)
class NestResult(Result):
    """`programs` has one program a sheet. `text` is all of them, with a stop between each two."""

    programs: tuple[str, ...]
    _sheets: Sequence[CutSheet] = field(repr=False)
    _job: Job = field(repr=False)
    _reach_mm: float = field(repr=False)

    def dxf(self) -> bytes:
        return layout_dxf(self._sheets)

    def svg(self) -> str:
        return layout_svg(self._sheets, self._job.clamps)

    def leftover_dxf(self) -> bytes | None:
        """What is left of the last sheet, as a remnant; None if nothing of use is."""
        outline = leftover(self._sheets[-1], self._reach_mm)
        return None if outline is None else remnant_dxf(outline)


def nest(
    parts: Entry | list[Entry],
    machine: str | Path | Machine = "generic",
    *,
    sheet: rules.SheetSize | list[rules.SheetSize] | None = None,
    strip: float | None = None,
    remnants: Sequence[str | Path] = (),
    spacing: float | None = None,
    margin: float | None = None,
    clamps: Sequence[Sequence[float]] = (),
    rotations: str | Iterable[float] = QUARTER_TURNS,
    mirror: bool = False,
    fill_holes: bool = True,
    cycle_weight: float = CYCLE_WEIGHT,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    job: str | Path | None = None,
    **options: Any,
) -> NestResult:
    """Nest parts on sheets or on a strip, and make a program for each sheet.

    `parts` lists `"bracket.dxf:40"`, `("bracket.dxf", 40)` or the path of a CSV list. `sheet` is
    `"2500x1250"`, `"2500x1250:3"`, the same numbers in a tuple, or a list of those. Once `should_stop`
    returns true, the best layout so far is used. `job` and `options` say how to cut, as for `gcodeopt.cam`.
    """
    sizes = [] if sheet is None else sheet if isinstance(sheet, list) else [sheet]
    if (strip is None) != bool(sizes or remnants):
        raise InputError("say what to nest on", remedy="give either sheets and remnants, or a strip")
    _check_search_options(cycle_weight, effort, time_limit, seed)
    profile, cutting = load_machine(machine), load_job(job, **options)
    warnings: list[str] = []
    gaps = rules.clearances(profile, cutting, spacing, margin, warnings)
    wanted = read_entries(parts if isinstance(parts, list) else [parts], _usual(rotations, mirror))
    items, sources = read_items(wanted, cutting.reading, warnings)
    zones = rules.clamp_zones(clamps, profile)
    if strip is None:
        old = [one for path in remnants for one in read_remnants(Path(path), cutting.reading, warnings)]
        stock = rules.checked_stock([*old, *map(rules.parse_sheet, sizes)], profile, warnings)
    else:
        clear_mm = max([gaps.spacing_mm + gaps.margin_mm, *(zone.bounds[2] for zone in zones)])
        stock = (strip_stock(rules.length_option("the strip", strip, 1e-3), items, clear_mm),)
        profile = without_travel_limit(profile)
    task = Job(
        items=items,
        stock=stock,
        strip=strip is not None,
        spacing_mm=gaps.spacing_mm,
        margin_mm=gaps.margin_mm,
        clamps=zones,
        clamp_gap_mm=max(gaps.spacing_mm, gaps.margin_mm, gaps.cut_width_mm) if zones else 0.0,
        use_holes=fill_holes,
    )
    cutter = Cutter(job=task, sources=sources, machine=profile, cutting=cutting, seed=seed)
    cutter.rehearse()
    search = Effort(
        seed=seed, time_limit_s=time_limit, scale=effort, progress=progress, should_stop=should_stop
    )
    candidates = solve(
        task, search, count=cutter.finalist_count() if cycle_weight else 1, within=cycle_weight
    )
    chosen, sheets = cutter.cut_best(candidates, cycle_weight)
    programs = tuple(one.program.text for one in sheets)
    text = f"{profile.dialect.code(Role.STOP)}\n".join(programs)
    report = _report(task, sheets, profile, chosen.layout.engine, warnings)
    return NestResult(text, report, text.encode("ascii"), programs, sheets, task, gaps.reach_mm)


def _usual(rotations: str | Iterable[float], mirror: bool) -> Wanted:
    try:
        return Wanted(rotations_deg=parse_rotations(rotations), mirror=mirror)
    except ValueError as error:
        raise InputError("cannot read the rotations", remedy=str(error)) from error


def _check_search_options(cycle_weight: float, effort: float, time_limit: float | None, seed: int) -> None:
    if not (0 <= cycle_weight <= 100 and 0 < effort <= 1e4 and seed >= 0):
        remedy = "keep cycle_weight from 0 to 100, effort above 0 and up to 10000, and seed 0 or more"
        raise InputError("a search option is out of range", remedy=remedy)
    if time_limit is not None and not 0 < time_limit < float("inf"):
        raise InputError(f"the time limit is {time_limit:g}", remedy="give a number of seconds above 0")


def _report(
    task: Job, sheets: list[CutSheet], machine: Machine, engine: str, warnings: list[str]
) -> dict[str, Any]:
    layouts = [sheet_report(sheet) for sheet in sheets]
    noted = [(number, note) for number, s in enumerate(sheets, 1) for note in s.program.report["warnings"]]
    sheets_with = Counter(note for _, note in set(noted))
    notes = [
        note if sheets_with[note] == len(sheets) else f"sheet {number}: {note}" for number, note in noted
    ]
    return {
        "schema": SCHEMA,
        "machine": machine.name,
        "sheets": len(sheets),
        "parts": task.part_count,
        "density": density(sheets, sum(sheet.outline.area for sheet in sheets)),
        "used_density": density(sheets, used_area_mm2(sheets)),
        "length_mm": layouts[-1]["length_mm"],
        "pierces": sum(layout["pierces"] for layout in layouts),
        "cut_mm": round(sum(layout["cut_mm"] for layout in layouts), 1),
        "cycle_s": round(sum(layout["cycle_s"] for layout in layouts), 3),
        "spacing_mm": task.spacing_mm,
        "margin_mm": task.margin_mm,
        "engine": engine,
        "layouts": layouts,
        "warnings": list(dict.fromkeys(warnings + notes)),
    }
