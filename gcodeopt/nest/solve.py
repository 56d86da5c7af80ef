"""Runs the engines one after another within a budget, and keeps the best layouts that pass the check."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.nest.budget import Budget, by_clock
from gcodeopt.nest.check import faults
from gcodeopt.nest.genetic import AFFORDABLE_MAPS, BoxBreeder, OutlineBreeder
from gcodeopt.nest.job import Job, Layout, used_length_mm
from gcodeopt.nest.model import MOST_SHEETS, Arrangement, Model, build_model
from gcodeopt.nest.sparrow import sparrow_layout
from gcodeopt.nest.squeeze import Squeezer

_WORK_PER_PART = 4_000_000
_MOST_WORK = 200_000_000
_WORK_PER_S = 20_000_000  # Roughly, on one core.
_WORK_PER_EVALUATION = 60  # of spyrrow's
_LEAST_GA_SHARE, _MOST_GA_SHARE = 0.02, 0.4  # Overlap removal gains less the more parts there are.
_KEPT_PER_ENGINE = 3
_CHEAP_MAPS = 20_000
_FEW_MAPS = 2000
_MOST_BLUR = 0.025
_SURELY_FITS = 0.65  # of a sheet's area
_BOXY, _RECTANGULAR = 0.88, 0.97  # The parts' share of their bounding boxes.


@dataclass(frozen=True, slots=True)
class Candidate:
    layout: Layout
    material_mm2: float
    """The sheets' area, less what the offcut of the last one is worth."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Effort:
    seed: int = 0
    time_limit_s: float | None = None
    scale: float = 1.0
    """Multiplies the default amount of work, where there is no time limit."""
    progress: Callable[[float], None] | None = None
    should_stop: Callable[[], bool] | None = None


def solve(job: Job, effort: Effort, *, count: int = 1, within: float = 0.0) -> list[Candidate]:
    """Up to `count` checked layouts, best first, none using over `within` more material than the best."""
    search = _Search(job, effort)
    search.run()
    return search.finalists(count, within)


class _Search:
    def __init__(self, job: Job, effort: Effort) -> None:
        self.job, self.effort = job, effort
        self.work = effort.scale * min(_MOST_WORK, _WORK_PER_PART * job.part_count)
        if effort.time_limit_s:
            self.work = _WORK_PER_S * effort.time_limit_s
        self.model = build_model(job, effort.seed, self.work)
        self.rng = np.random.default_rng(effort.seed)
        self.found: dict[str, list[Arrangement]] = {}
        self.least_reach_mm = _least_reach_mm(self.model)
        self.from_spyrrow: Candidate | None = None
        self.is_perfect = False
        self.shown = 0.0

    def run(self) -> None:
        model = self.model
        outlines = OutlineBreeder(model, self.rng, self._keeper("bottom-left GA"))
        self._refuse_misfits(outlines.misfits())
        squeezer = Squeezer(model, self.rng, self.least_reach_mm)
        boxes = self._box_breeder()
        budget = Budget(self._meter())  # After the calls above, which compile the kernels if need be.
        if boxes is not None:
            boxes.run(budget.share(self._box_share()))
        if self._suits_spyrrow() and not budget.is_over() and self._run_spyrrow(budget.share(1.0)):
            return
        if not self.is_perfect:
            outlines.run(budget.share(min(_MOST_GA_SHARE, _LEAST_GA_SHARE + model.count / 1500)))
        keep = self._keeper("overlap removal")
        if not budget.is_over():
            for arrangement in squeezer.run(self._ranked()[0][1], budget.share(1.0)):
                keep(arrangement)
        engine, best = self._ranked()[0]
        if model.map_count <= _CHEAP_MAPS and len(best.stocks):
            self.found = {f"{engine}, settled": [outlines.settled(best)], **self.found}

    def _suits_spyrrow(self) -> bool:
        """One plain sheet, and too many kinds of part for their maps to be both affordable and sharp."""
        model, job = self.model, self.job
        is_plain = len(model.board.parts) == model.count and len(job.stock) == 1
        has_room = job.strip or job.part_area_mm2 < _SURELY_FITS * job.stock[0].outline.area
        has_holes = any(form.outline.interiors for form in model.forms)
        is_varied = model.map_count > AFFORDABLE_MAPS or (
            model.map_count > _FEW_MAPS and model.blur > _MOST_BLUR
        )
        return is_plain and has_room and is_varied and not has_holes and self._boxiness() < _BOXY

    def _run_spyrrow(self, budget: Budget) -> bool:
        """Whether it gave a sound layout."""
        job, limit_s = self.job, self.effort.time_limit_s
        share = budget.end - budget.start
        expected = by_clock(self.work / _WORK_PER_S)

        def should_stop() -> bool:
            self._show(min(budget.start + expected(), 0.99))  # It counts its work out of our sight.
            return budget.is_over()

        evaluations = 1 + int(share * self.work / _WORK_PER_EVALUATION)
        seconds = share * limit_s if limit_s else None
        layout = sparrow_layout(job, self.effort.seed, should_stop, seconds=seconds, evaluations=evaluations)
        if layout is None or faults(job, layout):
            return False
        reach_mm = used_length_mm(layout.sheets[0], job) - job.margin_mm + job.spacing_mm / 2
        self.from_spyrrow = Candidate(layout, self.model.material_mm2(np.zeros(1, np.int64), reach_mm))
        return True

    def _boxiness(self) -> float:
        shapes = self.model.board.shapes[self.model.board.parts["first_shape"][: self.model.count]]
        boxes_mm2 = (shapes["fit_x1"] - shapes["fit_x0"]) * (shapes["fit_y1"] - shapes["fit_y0"])
        return float(shapes["area"].sum() / boxes_mm2.sum())

    def _box_share(self) -> float:
        boxiness = self._boxiness()
        return 0.7 if boxiness > _RECTANGULAR else 0.15 if boxiness > _BOXY else 0.005

    def _box_breeder(self) -> BoxBreeder | None:
        model = self.model
        if len(model.board.parts) > model.count:  # There are obstacles.
            return None
        steps = min(200, 4_000_000 // model.count**2) if self._boxiness() > _BOXY else 0
        return BoxBreeder(model, self.rng, self._keeper("skyline GA"), steps)

    def _meter(self) -> Callable[[], float]:
        effort, model = self.effort, self.model
        read = by_clock(effort.time_limit_s) if effort.time_limit_s else lambda: model.work / self.work

        def spent() -> float:
            if self.is_perfect or (effort.should_stop is not None and effort.should_stop()):
                return 1.0
            fraction = min(read(), 1.0)
            self._show(fraction)
            return fraction

        return spent

    def _show(self, fraction: float) -> None:
        if self.effort.progress is not None and fraction >= self.shown + 0.005:
            self.shown = fraction
            self.effort.progress(fraction)

    def _keeper(self, engine: str) -> Callable[[Arrangement], None]:
        def keep(arrangement: Arrangement) -> None:
            kept = self.found.setdefault(engine, [])
            if not any(arrangement.is_like(earlier) for earlier in kept):
                kept[:] = sorted([arrangement, *kept], key=lambda a: a.cost)[:_KEPT_PER_ENGINE]
            is_shortest = arrangement.reach_mm <= self.least_reach_mm * (1 + 1e-7)
            is_whole = not len(self.model.homeless(arrangement))
            self.is_perfect |= is_shortest and is_whole and len(arrangement.stocks) == 1

        return keep

    def _ranked(self) -> list[tuple[str, Arrangement]]:
        """Each engine's best comes before any engine's second best."""
        places = [
            (k, float(f"{a.cost:.9g}"), engine, a)
            for engine, kept in self.found.items()
            for k, a in enumerate(kept)
        ]
        return [(engine, a) for _, _, engine, a in sorted(places, key=lambda place: place[:2])]

    def finalists(self, count: int, within: float) -> list[Candidate]:
        ranked = self._ranked()
        chosen: list[Candidate] = []
        first_fault = ""
        for engine, arrangement in ranked:
            too_wasteful = chosen and arrangement.cost > (1 + within) * chosen[0].material_mm2
            if len(chosen) == count or too_wasteful or len(self.model.homeless(arrangement)):
                continue
            layout = self.model.layout(arrangement, engine)
            found = faults(self.job, layout)
            if found:
                first_fault = first_fault or found[0]
            else:
                chosen.append(Candidate(layout, arrangement.cost))
        if self.from_spyrrow is not None:
            chosen = sorted([*chosen, self.from_spyrrow], key=lambda one: one.material_mm2)[:count]
        if chosen:
            return chosen
        if first_fault:
            remedy = "try another --seed or a little more --spacing, and report this with the drawings"
            raise InputError("no layout passed the check", cause=first_fault, remedy=remedy)
        raise self._out_of_stock(ranked[0][1])

    def _out_of_stock(self, best: Arrangement) -> InputError:
        left = Counter(self.model.item_of[self.model.homeless(best)].tolist())
        names = _listed([f"{count} of {self.job.items[item].name}" for item, count in left.items()])
        return InputError(
            "the parts need more sheets than there are",
            cause=f"the best layout found leaves over {names}",
            remedy=f"add stock, search for longer, or split the job; the limit is {MOST_SHEETS} sheets",
        )

    def _refuse_misfits(self, misfits: list[int]) -> None:
        if not misfits:
            return
        sizes = []
        for item in (self.job.items[k] for k in misfits):
            x0, y0, x1, y1 = item.outline.bounds
            sizes.append(f"{item.name} ({x1 - x0:.1f} x {y1 - y0:.1f} mm)")
        raise InputError(
            f"{'the strip is too narrow' if self.job.strip else 'no sheet has room'} for {_listed(sizes)}",
            cause=f"it fits at none of its rotations, with a margin of {self.job.margin_mm:g} mm"
            + (" and the clamps" if self.job.clamps else ""),
            remedy="use larger stock, allow more rotations or less margin, or check the drawing's units",
        )


def _listed(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _least_reach_mm(model: Model) -> float:
    """How far a single sheet is covered if it has no waste, or is as short as its longest part."""
    if len(model.job.stock) > 1:
        return -np.inf
    shapes, sheet = model.board.shapes, model.board.stock[0]
    height_mm = sheet["y1"] - sheet["y0"]
    first = model.board.parts["first_shape"][: model.count]
    upright = shapes["fit_y1"] - shapes["fit_y0"] <= height_mm * (1 + 1e-9)
    lengths_mm = np.where(upright, shapes["fit_x1"] - shapes["fit_x0"], np.inf)[: model.item_shapes]
    longest_mm = np.minimum.reduceat(lengths_mm, np.unique(first)).max()
    length_mm = max(longest_mm, shapes["area"][first].sum() / max(height_mm, 1e-9))
    return float(sheet["x0"] + length_mm)
