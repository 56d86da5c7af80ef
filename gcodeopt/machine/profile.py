"""The machine profile: what `machines/*.toml` may hold."""

from typing import Annotated, Literal

from msgspec import Meta

from gcodeopt.machine.dialect import Dialect
from gcodeopt.machine.punch import Punch
from gcodeopt.machine.values import NotNegative, PerAxis, Positive, Settings

PROFILE_VERSION = 1
Process = Literal["auto", "mill", "laser", "plasma", "pen", "punch-laser"]


class Motion(Settings, frozen=True, kw_only=True):
    rapid_mm_per_min: PerAxis
    accel_mm_per_s2: PerAxis = (500.0, 500.0, 500.0)
    rapids: Literal["straight", "dog-leg"] = "straight"
    model: Literal["planner", "ramp"] = "planner"
    max_feed_mm_per_min: Positive | None = None
    junction_deviation_mm: NotNegative = 0.01
    look_ahead_blocks: Annotated[int, Meta(ge=1, le=100_000)] = 16
    arc_tolerance_mm: Positive = 0.002
    stop_after_rapid: bool = False
    t_acc_s: Positive | None = None
    ramp_distance_mm: Positive | None = None

    def __post_init__(self) -> None:
        if self.model == "ramp" and self.t_acc_s is None:
            raise ValueError('model = "ramp" needs t_acc_s')

    @property
    def ramp_mm(self) -> float:
        """The distance covered while reaching full speed."""
        return self.ramp_distance_mm or max(self.rapid_mm_per_min) / 60 * (self.t_acc_s or 0.0) / 2


class Limits(Settings, frozen=True, kw_only=True):
    travel_mm: PerAxis | None = None
    min_rpm: NotNegative = 0.0
    max_rpm: Positive | None = None
    """The largest S word: revolutions a minute, or a beam's full power."""
    spindle_power_kw: Positive | None = None


class Magazine(Settings, frozen=True, kw_only=True):
    kind: Literal["manual", "ring", "one-way-ring", "rack", "random"] = "manual"
    slots: Annotated[int, Meta(ge=0, le=1000)] = 0
    index_s: NotNegative = 0.0
    change_s: NotNegative = 0.0
    stages: bool = False
    """Whether a T word ahead of its M6 turns the magazine while the spindle cuts."""


class Machine(Settings, frozen=True, kw_only=True):
    name: str
    description: str = ""
    example: bool = False
    """True where the figures are typical of the kind, not measured or taken from a data sheet."""
    process: Process
    dialect: Dialect
    tool_diameter_mm: NotNegative = 12.0
    """Assumed where nothing states a diameter, so it errs on the large side."""
    motion: Motion
    limits: Limits = Limits()
    magazine: Magazine = Magazine()
    punch: Punch = Punch()
