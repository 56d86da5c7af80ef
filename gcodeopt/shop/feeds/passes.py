"""The best passes: dynamic programming over the depth, and a GA for each depth's speed and feed."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator

from gcodeopt.errors import InputError
from gcodeopt.search.engine import Generational, evolve
from gcodeopt.search.selection import tournament
from gcodeopt.search.stop import any_of, generations, stall
from gcodeopt.shop.feeds.model import Limit, PassModel, Setup

MOST_SECTIONS = 200
_NEARLY = 0.99

# The feed's place in its allowed range, then the speed's in the range which that feed leaves.
_Genes = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Pass:
    model: PassModel
    rpm: float
    feed_mm_per_min: float

    @property
    def feed_mm(self) -> float:
        return self.feed_mm_per_min / (self.rpm * self.model.setup.job.tool.teeth)

    @property
    def score(self) -> float:
        return self.model.score(self.rpm, self.feed_mm)

    @property
    def binding(self) -> list[str]:
        return [limit.name for limit in self.model.limits if limit.used(self.rpm, self.feed_mm) >= _NEARLY]


def best_passes(setup: Setup, file: str, *, seed: int = 0) -> list[Pass]:
    sections, sizes = _sections(setup, file)
    section_mm = setup.job.cut.depth_mm / sections

    @cache
    def best(size: int, is_last: bool) -> Pass | None:
        return best_pass(PassModel(setup, size * section_mm, is_last=is_last), np.random.default_rng(seed))

    splits: dict[int, tuple[float, list[Pass]]] = {0: (0.0, [])}
    for done in range(1, sections + 1):
        is_last = done == sections and setup.job.operation == "face"
        options = [
            (splits[done - size][0] + last.score, [*splits[done - size][1], last])
            for size in sizes
            if done - size in splits and (last := best(size, is_last))
        ]
        if options:
            splits[done] = min(options, key=lambda option: option[0])
    if sections not in splits:
        raise _infeasible(setup, [size * section_mm for size in sizes], file)
    return splits[sections][1]


def handbook_passes(setup: Setup, file: str) -> list[Pass]:
    """The fewest equal passes, at the handbook's speed and feed, whatever the limits."""
    job, wear = setup.job, setup.wear
    sections, sizes = _sections(setup, file)
    count = math.ceil(sections / sizes[-1])
    rpm = (job.handbook.speed_m_per_min or wear.handbook_speed_m_per_min) / setup.m_per_turn
    feed_mm_per_min = (
        (job.handbook.feed_mm_per_tooth or wear.handbook_feed_mm_per_tooth) * job.tool.teeth * rpm
    )
    models = (PassModel(setup, job.cut.depth_mm / count, is_last=n == count - 1) for n in range(count))
    return [Pass(model, rpm, feed_mm_per_min) for model in models]


def best_pass(model: PassModel, rng: Generator) -> Pass | None:
    """None if even the slowest, lightest cut breaks a limit."""
    least_rpm, least_feed_mm = model.setup.least_rpm, model.setup.job.tool.min_feed_mm_per_tooth
    if model.exceeded(least_rpm, least_feed_mm):
        return None
    feed_room = _room([(lim.used(least_rpm, least_feed_mm), lim.law.feed_power) for lim in model.limits])

    def setting(genes: _Genes) -> tuple[float, float]:
        feed_mm = least_feed_mm * feed_room ** genes[0]
        rpm_room = _room([(limit.used(least_rpm, feed_mm), limit.law.rpm_power) for limit in model.limits])
        return least_rpm * rpm_room ** genes[1], feed_mm

    breed = Generational(select=tournament(2), crossover=_blend, mutate=_nudge, mutation_rate=0.5, elite=2)
    best = evolve(
        [(feed, speed) for feed in (1.0, 0.75, 0.5, 0.25, 0.0) for speed in (1.0, 0.67, 0.33, 0.0)],
        evaluate=lambda genes: model.score(*setting(genes)),
        breed=breed,
        rng=rng,
        stop=any_of(generations(40), stall(15)),
    )
    return _rounded(model, *setting(best.genome))


def _room(uses_and_powers: list[tuple[float, float]]) -> float:
    """By what factor a variable may grow before one of the limits that rise with it is reached."""
    return math.exp(min(-math.log(used) / power for used, power in uses_and_powers if power > 0 and used > 0))


def _clipped(feed: float, speed: float) -> _Genes:
    return min(1.0, max(0.0, feed)), min(1.0, max(0.0, speed))


def _blend(mother: _Genes, father: _Genes, rng: Generator) -> _Genes:
    return _clipped(*(a + rng.uniform(-0.5, 1.5) * (b - a) for a, b in zip(mother, father, strict=True)))


def _nudge(genes: _Genes, rng: Generator) -> _Genes:
    step = rng.normal(0, 10 ** rng.uniform(-3, -0.7))
    return _clipped(genes[0] + step, genes[1]) if rng.random() < 0.5 else _clipped(genes[0], genes[1] + step)


def _rounded(model: PassModel, rpm: float, feed_mm: float) -> Pass:
    """A whole S and an F in tenths that still keep every limit, where the limits leave room for them."""
    setup, tool = model.setup, model.setup.job.tool
    nearby = [
        Pass(model, whole_rpm, tenths / 10)
        for whole_rpm in (math.floor(rpm), math.ceil(rpm))
        for exact_rpm in (rpm, whole_rpm)
        for tenths in (math.floor(10 * feed_mm * tool.teeth * exact_rpm + up) for up in (-1, 1e-6, 1))
        if whole_rpm >= setup.least_rpm
    ]
    allowed = [
        p for p in nearby if p.feed_mm >= tool.min_feed_mm_per_tooth and not model.exceeded(p.rpm, p.feed_mm)
    ]
    return min(allowed, key=lambda p: p.score, default=Pass(model, rpm, feed_mm * tool.teeth * rpm))


def _sections(setup: Setup, file: str) -> tuple[int, range]:
    """How many equal sections make the depth, and how many of them one pass may take."""
    cut = setup.job.cut
    deepest_mm = cut.max_pass_mm or setup.job.tool.diameter_mm * (0.1 if setup.job.operation == "face" else 1)
    sections = max(1, math.ceil(cut.depth_mm / min(cut.depth_step_mm, deepest_mm) - 1e-9))
    if sections > MOST_SECTIONS:
        remedy = "raise cut.depth_step_mm or cut.max_pass_mm"
        raise InputError(f"the depth splits into over {MOST_SECTIONS} sections", file=file, remedy=remedy)
    section_mm = cut.depth_mm / sections
    fewest = max(1, math.ceil((cut.min_pass_mm or 0) / section_mm - 1e-9))
    return sections, range(fewest, min(sections, max(1, math.floor(deepest_mm / section_mm + 1e-9))) + 1)


def _infeasible(setup: Setup, depths_mm: list[float], file: str) -> InputError:
    rpm, feed_mm = setup.least_rpm, setup.job.tool.min_feed_mm_per_tooth

    def overrun(limit: Limit) -> str:
        return f"{limit.name} comes to {limit.law.at(rpm, feed_mm):.4g} {limit.unit}, over {limit.most:.4g}"

    for depth_mm in depths_mm:
        if broken := PassModel(setup, depth_mm, is_last=True).exceeded(rpm, feed_mm):
            return InputError(
                f"no passes keep within the limit on {' and '.join(limit.name for limit in broken)}",
                file=file,
                cause=f"{depth_mm:.4g} mm deep at only {rpm:.0f} rpm and {feed_mm:g} mm a tooth, "
                + "; ".join(map(overrun, broken)),
                remedy="allow shallower passes or a lower feed, take another cutter, or relax that limit",
            )
    return InputError(
        "no passes keep within the limit on pass depth",
        file=file,
        cause="no whole numbers of sections from cut.min_pass_mm to cut.max_pass_mm add up to the depth",
        remedy="widen that range, or lower cut.depth_step_mm",
    )
