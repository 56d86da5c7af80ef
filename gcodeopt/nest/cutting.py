"""Layouts to programs, and the choice among layouts of about equal material."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import shapely
from msgspec.structs import replace
from shapely import Polygon

from gcodeopt.api.result import Result
from gcodeopt.cam.job import Job as Cutting
from gcodeopt.cam.parts import Part
from gcodeopt.cam.program import make_program, process_of
from gcodeopt.machine import Machine
from gcodeopt.nest.drawings import Source
from gcodeopt.nest.job import Job, Sheet, used_length_mm
from gcodeopt.nest.solve import Candidate

_MOST_FINALISTS = 4
_CONTOURS_FOR_ALL_FINALISTS = 2000


@dataclass(frozen=True, slots=True, kw_only=True)
class CutSheet:
    sheet: Sheet
    name: str
    outline: Polygon
    length_mm: float
    parts: tuple[Part, ...]
    """In place, one for each of the sheet's placements."""
    sources: tuple[Source, ...]
    program: Result

    @property
    def part_area_mm2(self) -> float:
        return sum(source.part.area_mm2 for source in self.sources)

    @property
    def cycle_s(self) -> float:
        return float(self.program.report["time"]["accel_s"])


@dataclass(frozen=True, slots=True, kw_only=True)
class Cutter:
    job: Job
    sources: Sequence[Source]
    machine: Machine
    cutting: Cutting
    seed: int

    def rehearse(self) -> None:
        """A mill's settings may lack a depth or a tool. That should show before a long search, not after."""
        if process_of(self.machine, self.cutting) != "mill":
            return
        by_roles = {frozenset(mark.role for mark in one.part.marks): one.part for one in self.sources}
        for part in by_roles.values():
            make_program([part], without_travel_limit(self.machine), self.cutting)

    def finalist_count(self) -> int:
        """Making the programs is the only way to know a layout's cycle, and large jobs cannot afford many."""
        contours = sum(
            item.count * (1 + len(source.part.holes) + len(source.part.marks))
            for item, source in zip(self.job.items, self.sources, strict=True)
        )
        return max(1, min(_MOST_FINALISTS, _CONTOURS_FOR_ALL_FINALISTS // contours))

    def cut_best(self, candidates: Sequence[Candidate], weight: float) -> tuple[Candidate, list[CutSheet]]:
        """The least material plus `weight` times cycle time, each as a share of the first candidate's."""
        cut = [(one, [self._cut(sheet) for sheet in one.layout.sheets]) for one in candidates]
        cycles_s = [sum(sheet.cycle_s for sheet in sheets) for _, sheets in cut]
        scores = [
            one.material_mm2 / candidates[0].material_mm2 + weight * cycle_s / max(cycles_s[0], 1e-9)
            for one, cycle_s in zip(candidates, cycles_s, strict=True)
        ]
        return cut[scores.index(min(scores))]

    def _cut(self, sheet: Sheet) -> CutSheet:
        job, stock = self.job, self.job.stock[sheet.stock]
        length_mm = used_length_mm(sheet, job)
        outline = shapely.box(0, 0, length_mm, stock.outline.bounds[3]) if job.strip else stock.outline
        sources = tuple(self.sources[at.item] for at in sheet.placements)
        parts = tuple(
            source.part.placed(at.rotation_deg, at.x_mm, at.y_mm, mirror=at.mirrored)
            for source, at in zip(sources, sheet.placements, strict=True)
        )
        usable = (
            outline.difference(shapely.union_all(job.clamps).buffer(job.clamp_gap_mm))
            if job.clamps
            else outline
        )
        return CutSheet(
            sheet=sheet,
            name=stock.name,
            outline=outline,
            length_mm=length_mm,
            parts=parts,
            sources=sources,
            program=make_program(parts, self.machine, self.cutting, sheet=usable, seed=self.seed),
        )


def without_travel_limit(machine: Machine) -> Machine:
    return replace(machine, limits=replace(machine.limits, travel_mm=None))


def sheet_report(cut: CutSheet) -> dict[str, Any]:
    placements = [
        {
            "part": source.part.name,
            "drawing": source.drawing,
            "x_mm": round(at.x_mm, 6) + 0.0,
            "y_mm": round(at.y_mm, 6) + 0.0,
            "rotation_deg": at.rotation_deg,
            "mirrored": at.mirrored,
        }
        for source, at in zip(cut.sources, cut.sheet.placements, strict=True)
    ]
    return {
        "stock": cut.name,
        "width_mm": round(cut.outline.bounds[2], 6),
        "height_mm": round(cut.outline.bounds[3], 6),
        "length_mm": round(cut.length_mm, 6),
        "density": density([cut], cut.outline.area),
        "parts": len(cut.parts),
        "pierces": cut.program.report["pierces"],
        "cut_mm": cut.program.report["cut_mm"],
        "cycle_s": cut.cycle_s,
        **{key: cut.program.report[key] for key in ("tools", "turret") if key in cut.program.report},
        "placements": placements,
    }


def density(sheets: Sequence[CutSheet], area_mm2: float) -> float:
    return round(min(1.0, sum(sheet.part_area_mm2 for sheet in sheets) / area_mm2), 6)


def used_area_mm2(sheets: Sequence[CutSheet]) -> float:
    """Of all the sheets, less what lies beyond the last one's used length."""
    last = sheets[-1]
    used = last.outline.intersection(shapely.box(0, 0, last.length_mm, last.outline.bounds[3]))
    return float(sum(sheet.outline.area for sheet in sheets[:-1]) + used.area)
