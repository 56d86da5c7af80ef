"""What the user has said about a job. The planner obeys it, and the verifier checks against it."""

import math
from dataclasses import dataclass, field

import numpy as np

from gcodeopt.errors import InputError

DEFAULT_AIR_MARGIN_MM = 0.5


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    tool_diameter_mm: float | None = None
    tool_table_mm: dict[int, float] = field(default_factory=dict)
    stock_top_mm: float | None = None
    safe_z_mm: float | None = None
    keep_out_mm: tuple[tuple[float, ...], ...] = ()
    reverse: bool = False
    move_starts: bool = False
    trim_air: bool = False
    air_margin_mm: float = DEFAULT_AIR_MARGIN_MM
    regroup_tools: bool = False
    separate_offsets: bool = False

    def __post_init__(self) -> None:
        for name in ("tool_diameter_mm", "stock_top_mm", "safe_z_mm", "air_margin_mm"):
            value = getattr(self, name)
            if value is not None and not (math.isfinite(value) and abs(value) < 1e9):
                raise InputError(
                    f"{name.removesuffix('_mm')} is {value}", remedy="give a number of millimetres"
                )
        if (self.tool_diameter_mm or 0) < 0:
            raise InputError("the tool diameter is negative", remedy="give it in millimetres, 0 or more")
        if self.air_margin_mm <= 0:
            raise InputError("the air margin must be above 0", remedy="give it in millimetres, such as 0.5")
        for box in self.keep_out_mm:
            if len(box) != 4 or not all(map(math.isfinite, box)):
                raise InputError(f"{box} is not a keep-out zone", remedy="give two corners: X0,Y0,X1,Y1")

    @property
    def keep_out_boxes(self) -> np.ndarray:
        corners = np.array(self.keep_out_mm, float).reshape(-1, 2, 2)
        return np.hstack([corners.min(axis=1), corners.max(axis=1)])
