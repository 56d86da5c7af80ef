"""How a drawing is read."""

from typing import Annotated, Literal

from msgspec import Meta

from gcodeopt.cam.parts import Role
from gcodeopt.machine.values import Settings

Units = Literal["mm", "cm", "m", "inch", "ft"]
OpenPaths = Literal["skip", "cut", "engrave"]
MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "inch": 25.4, "ft": 304.8}
FARTHEST_MM = 1e7
DRILL_FORMAT = "([1-6])[:.]([1-6])(?:,([LTlt][Zz]))?"


class ReadSettings(Settings, frozen=True, kw_only=True):
    units: Units | None = None
    layers: dict[str, Role] = {}  # noqa: RUF012 - msgspec copies defaults
    gap_mm: Annotated[float, Meta(ge=0, le=100)] = 0.05
    tolerance_mm: Annotated[float, Meta(ge=0.001, le=1)] = 0.005
    open_paths: OpenPaths = "skip"
    drill_format: Annotated[str, Meta(pattern=f"^{DRILL_FORMAT}$")] | None = None
