"""What one move costs, from rest to rest: its length, or its time under a machine's model."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gcodeopt.search.kernel import Record, helper, inlined, record

KINDS = ("distance", "straight", "dogleg", "ramp")
DISTANCE, STRAIGHT, DOGLEG, RAMP = range(4)

# Limits are stored inverted, so that "no limit" is zero and kernels multiply.
_MODEL = np.dtype(
    [
        ("kind", np.int64),
        *((f"{axis}_s_per_mm", np.float64) for axis in ("x", "y", "z", "path")),
        *((f"{axis}_s2_per_mm", np.float64) for axis in "xyz"),
        ("ramp_s", np.float64),
        ("ramp_mm", np.float64),
    ]
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Travel:
    """The cost of one move. Speeds and accelerations are for X, Y and Z.

    distance  The length in mm.
    straight  A trapezoid along the line, as fast as the path's cap and every axis allow.
    dogleg    Each axis runs its own trapezoid, and the slowest counts.
    ramp      The speed v of `straight`, reached in `ramp_s` over `ramp_mm`: a length l takes
              (l - 2 ramp_mm) / v + 2 ramp_s, and below 2 ramp_mm, 2 ramp_s sqrt(l / 2 ramp_mm).
    """

    kind: Literal["distance", "straight", "dogleg", "ramp"] = "distance"
    speed_mm_per_s: tuple[float, float, float] = (1.0, 1.0, 1.0)
    accel_mm_per_s2: tuple[float, float, float] = (math.inf, math.inf, math.inf)
    path_speed_mm_per_s: float = math.inf
    ramp_s: float = 0.0
    ramp_mm: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(KINDS)}; got {self.kind!r}")
        limits = (*self.speed_mm_per_s, *self.accel_mm_per_s2, self.path_speed_mm_per_s)
        if not all(limit > 0 for limit in limits):
            raise ValueError(f"speeds and accelerations must be positive, got {self}")
        if not (0 <= self.ramp_s < math.inf and 0 <= self.ramp_mm < math.inf):
            raise ValueError(f"ramp_s and ramp_mm must be finite and not negative, got {self}")

    def model(self) -> Record:
        """Return the record that `move_cost` reads."""
        axes = list(zip("xyz", self.speed_mm_per_s, self.accel_mm_per_s2, strict=True))
        return record(
            _MODEL,
            kind=KINDS.index(self.kind),
            path_s_per_mm=1 / self.path_speed_mm_per_s,
            ramp_s=self.ramp_s,
            ramp_mm=self.ramp_mm,
            **{f"{axis}_s_per_mm": 1 / speed for axis, speed, _ in axes},
            **{f"{axis}_s2_per_mm": 1 / accel for axis, _, accel in axes},
        )

    def stretch(self) -> tuple[float, float]:
        """Return factors for X and Y after which nearer points are, roughly, cheaper to reach."""
        x_speed, y_speed, _ = (min(v, self.path_speed_mm_per_s) for v in self.speed_mm_per_s)
        if self.kind == "distance" or math.isinf(max(x_speed, y_speed)):
            return 1.0, 1.0
        return 1.0, math.sqrt(x_speed / y_speed)  # short moves never reach full speed


@inlined
def _trapezoid_s(cruise_s: float, reach_s2: float) -> float:
    """Time of a move, given length / speed and length / acceleration."""
    if cruise_s * cruise_s > reach_s2:
        return cruise_s + reach_s2 / cruise_s
    return 2.0 * math.sqrt(reach_s2)


@inlined
def _along_line(model: Record, length_mm: float, cruise_s: float, reach_s2: float) -> float:
    if model.kind == DISTANCE or length_mm == 0.0:
        return length_mm
    cruise_s = max(cruise_s, length_mm * model.path_s_per_mm)
    if model.kind == STRAIGHT:
        return _trapezoid_s(cruise_s, reach_s2)
    ramp_share: float = 2.0 * model.ramp_mm / length_mm
    ramps_s: float = 2.0 * model.ramp_s
    if ramp_share > 1.0:
        return ramps_s / math.sqrt(ramp_share)
    return cruise_s * (1.0 - ramp_share) + ramps_s


@helper
def move_cost(model: Record, dx_mm: float, dy_mm: float) -> float:
    """Cost of a move in the plane."""
    x_s, y_s = abs(dx_mm) * model.x_s_per_mm, abs(dy_mm) * model.y_s_per_mm
    x_s2, y_s2 = abs(dx_mm) * model.x_s2_per_mm, abs(dy_mm) * model.y_s2_per_mm
    if model.kind == DOGLEG:
        return max(_trapezoid_s(x_s, x_s2), _trapezoid_s(y_s, y_s2))
    length_mm = math.sqrt(dx_mm * dx_mm + dy_mm * dy_mm)
    return _along_line(model, length_mm, max(x_s, y_s), max(x_s2, y_s2))


@helper
def lift_cost(model: Record, height_mm: float) -> float:
    """Cost of a move along Z; nothing when the height is not positive."""
    if height_mm <= 0.0:
        return 0.0
    z_s, z_s2 = height_mm * model.z_s_per_mm, height_mm * model.z_s2_per_mm
    if model.kind == DOGLEG:
        return _trapezoid_s(z_s, z_s2)
    return _along_line(model, height_mm, z_s, z_s2)
