"""The time, cost and limits of one pass. Every limit is a power law in spindle speed and feed per tooth."""

import math
from dataclasses import dataclass

from gcodeopt.machine import Machine
from gcodeopt.shop.feeds.job import Job, Material, Wear

_FACE_STEPOVER = 0.8  # of the diameter


@dataclass(frozen=True, slots=True)
class Law:
    """factor * rpm^rpm_power * feed^feed_power, with the feed in mm a tooth."""

    factor: float
    rpm_power: float
    feed_power: float

    def at(self, rpm: float, feed_mm: float) -> float:
        return self.factor * rpm**self.rpm_power * feed_mm**self.feed_power


@dataclass(frozen=True, slots=True)
class Limit:
    name: str
    unit: str
    law: Law
    most: float

    def used(self, rpm: float, feed_mm: float) -> float:
        return self.law.at(rpm, feed_mm) / self.most


@dataclass(frozen=True, slots=True, kw_only=True)
class Setup:
    job: Job
    material: Material
    wear: Wear
    machine: Machine
    power_kw: float
    """At the cutter."""

    @property
    def m_per_turn(self) -> float:
        return math.pi * self.job.tool.diameter_mm / 1000

    @property
    def stripes(self) -> int:
        """Side by side, to cover a face that is wider than the cutter."""
        width_mm, diameter_mm = self.job.cut.width_mm or 0, self.job.tool.diameter_mm
        return math.ceil(width_mm / (_FACE_STEPOVER * diameter_mm)) if width_mm > diameter_mm else 1

    @property
    def width_mm(self) -> float:
        return (self.job.cut.width_mm or self.job.tool.diameter_mm) / self.stripes

    @property
    def least_rpm(self) -> float:
        return max(self.machine.limits.min_rpm, self.wear.min_speed_m_per_min / self.m_per_turn)


class PassModel:
    def __init__(self, setup: Setup, depth_mm: float, *, is_last: bool) -> None:
        job, wear = setup.job, setup.wear
        self.setup, self.depth_mm = setup, depth_mm
        self.cutting_min = Law(setup.stripes * job.cut.length_mm / job.tool.teeth, -1, -1)
        engaged = setup.width_mm / job.tool.diameter_mm
        severity = setup.m_per_turn * depth_mm**wear.depth_exponent * engaged**wear.width_exponent
        steepness = 1 / wear.taylor_n
        self.lives_per_min = Law(
            (severity / wear.taylor_c) ** steepness, steepness, wear.feed_exponent * steepness
        )
        self.force_n, self.power_kw = _force_and_power(setup, depth_mm)
        self.roughness_um = _roughness(job)
        # Every pass leaves its mark on a wall, but only the last leaves a face.
        self.limits = self._limits(finishes=is_last or job.operation != "face")

    def time_and_cost(self, rpm: float, feed_mm: float) -> tuple[float, float]:
        """With this pass's share of a tool change and of a new tool."""
        job = self.setup.job
        cutting_min = self.cutting_min.at(rpm, feed_mm)
        tools_worn = cutting_min * self.lives_per_min.at(rpm, feed_mm)
        time_min = cutting_min + self.setup.stripes * job.cut.return_min + tools_worn * job.tool.change_min
        return time_min, time_min * job.costs.per_min + tools_worn * job.tool.price

    def score(self, rpm: float, feed_mm: float) -> float:
        time_min, cost = self.time_and_cost(rpm, feed_mm)
        return time_min if self.setup.job.objective == "time" else cost

    def exceeded(self, rpm: float, feed_mm: float) -> list[Limit]:
        return [limit for limit in self.limits if limit.used(rpm, feed_mm) > 1 + 1e-12]

    def _limits(self, *, finishes: bool) -> list[Limit]:
        setup, tool = self.setup, self.setup.job.tool
        rows = [
            ("power", "kW", self.power_kw, setup.power_kw),
            ("force", "N", self.force_n, tool.max_force_n),
            ("finish", "um Ra", self.roughness_um, setup.job.cut.roughness_ra_um if finishes else None),
            ("spindle speed", "rpm", Law(1, 1, 0), setup.machine.limits.max_rpm),
            ("machine feed", "mm/min", Law(tool.teeth, 1, 1), setup.machine.motion.max_feed_mm_per_min),
            ("feed per tooth", "mm", Law(1, 0, 1), tool.max_feed_mm_per_tooth),
            ("cutting speed", "m/min", Law(setup.m_per_turn, 1, 0), setup.wear.max_speed_m_per_min),
            ("tool life", "tools a minute", self.lives_per_min, tool.min_life_min and 1 / tool.min_life_min),
        ]
        return [Limit(name, unit, law, most) for name, unit, law, most in rows if most is not None]


def _force_and_power(setup: Setup, depth_mm: float) -> tuple[Law, Law]:
    tool, material = setup.job.tool, setup.material
    engaged = setup.width_mm / tool.diameter_mm
    centred = setup.job.operation == "face"
    arc = 2 * math.asin(engaged) if centred else math.acos(1 - 2 * engaged)
    mean_chip = 2 * engaged / arc  # Chips are in feeds per tooth.
    thickest_chip = 1.0 if centred or engaged >= 0.5 else math.sin(arc)
    power = 1 - material.mc
    per_chip_n = material.kc1_n_per_mm2 * depth_mm
    mean_n = per_chip_n * mean_chip**power * tool.teeth * arc / (2 * math.pi)
    # In a light cut one tooth's peak is well above the mean over a turn.
    force_n = max(mean_n, per_chip_n * thickest_chip**power)
    return Law(force_n, 0, power), Law(mean_n * setup.m_per_turn / 60_000, 1, power)


def _roughness(job: Job) -> Law:
    radius_mm = job.tool.corner_radius_mm if job.operation == "face" else job.tool.diameter_mm / 2
    return Law(1000 / (32 * radius_mm), 0, 2)
