"""How to cut: what a job file may hold, and the options that override it."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from gcodeopt.cam.read.layers import names_layer
from gcodeopt.cam.read.settings import ReadSettings
from gcodeopt.errors import InputError, suggestion
from gcodeopt.machine.values import Settings
from gcodeopt.stored import convert, read_table

JOB_VERSION = 1
Size = Annotated[float, Meta(ge=0.01, le=1000)]
Allowance = Annotated[float, Meta(ge=0, le=1000)]
Rate = Annotated[float, Meta(ge=0.1, le=1_000_000)]
Coordinate = Annotated[float, Meta(ge=-100_000, le=100_000)]
ToolKind = Literal["end-mill", "engraver", "spot", "drill", "tap"]


class Tool(Settings, frozen=True, kw_only=True):
    number: Annotated[int, Meta(ge=1, le=9999)]
    kind: ToolKind
    diameter_mm: Size
    layer: str | None = None
    """The layer that this tool works on. Without one, an end mill does them all and a drill goes by size."""
    rpm: Rate | None = None
    feed_mm_per_min: Rate | None = None
    plunge_mm_per_min: Rate | None = None
    depth_mm: Size | None = None
    """For a spot drill or a tap, which never go as deep as the hole unless told to."""
    peck_mm: Size | None = None
    pitch_mm: Size | None = None

    def __post_init__(self) -> None:
        needs = {"spot": ["depth_mm"], "tap": ["depth_mm", "pitch_mm", "rpm", "layer"]}.get(self.kind, [])
        if missing := [key for key in needs if getattr(self, key) is None]:
            raise ValueError(f"T{self.number} is a {self.kind}, so it needs {' and '.join(missing)}")

    def works_on(self, layer: str) -> bool:
        return self.layer is not None and names_layer(self.layer, layer)


class Job(Settings, frozen=True, kw_only=True):
    reading: ReadSettings = ReadSettings()
    place_mm: tuple[Coordinate, Coordinate] | None = None
    feed_mm_per_min: Rate | None = None
    engrave_feed_mm_per_min: Rate | None = None
    safe_z_mm: Size = 5.0
    tabs: Annotated[int, Meta(ge=0, le=100)] = 0
    tab_width_mm: Size | None = None
    # Beams.
    kerf_mm: Allowance | None = None
    power: Rate | None = None
    engrave_power: Rate | None = None
    lead_in_mm: Allowance | None = None
    lead_out_mm: Allowance | None = None
    pierce_delay_s: Annotated[float, Meta(ge=0, le=60)] | None = None
    pierce_height_mm: Size | None = None
    cut_height_mm: Size | None = None
    passes: Annotated[int, Meta(ge=1, le=100)] = 1
    avoid_loose: bool = False
    common_line: bool = False
    # Spindles. Depths count down from the top of the stock, which is Z0.
    tool_diameter_mm: Size | None = None
    depth_mm: Size | None = None
    pocket_depth_mm: Size | None = None
    engrave_depth_mm: Size | None = None
    drill_depth_mm: Size | None = None
    layer_depths_mm: dict[str, Size] = {}  # noqa: RUF012 - msgspec copies defaults
    step_down_mm: Size | None = None
    step_over: Annotated[float, Meta(ge=0.05, le=0.95)] = 0.45
    ramp_deg: Annotated[float, Meta(ge=0.5, le=90)] = 5.0
    tab_height_mm: Size | None = None
    plunge_mm_per_min: Rate | None = None
    rpm: Rate | None = None
    peck_mm: Size | None = None
    conventional: bool = False
    longhand: bool = False
    coolant: bool = False
    tools: tuple[Tool, ...] = ()

    def __post_init__(self) -> None:
        numbers = [tool.number for tool in self.tools]
        if len(set(numbers)) < len(numbers):
            raise ValueError("two tools have the same number")
        if self.pierce_height_mm and not self.cut_height_mm:
            raise ValueError("a pierce height needs a cut height")

    @property
    def cut_width_mm(self) -> float:
        """The widest that the cut round an outline can be, whether a beam or an end mill makes it."""
        listed = (tool.diameter_mm for tool in self.tools if tool.kind == "end-mill" and tool.layer is None)
        return max(self.kerf_mm or 0.0, self.tool_diameter_mm or next(listed, 0.0))


def _by_keyword(schema: type[Settings]) -> dict[str, str]:
    """A keyword is the job file's key without its unit, as on the command line."""
    return {re.sub(r"_(mm_per_min|mm|deg|s)$", "", key): key for key in schema.__struct_fields__}


def load_job(job: str | Path | Job | None = None, **options: Any) -> Job:
    """A job file's settings, overridden by every keyword that is not None."""
    if isinstance(job, str | Path):
        job = convert(read_table(job, version=JOB_VERSION), Job, job)
    table = msgspec.to_builtins(job or Job())
    cutting, reading = _by_keyword(Job), _by_keyword(ReadSettings)
    for keyword, value in options.items():
        if keyword not in cutting | reading:
            raise InputError(f"there is no option '{keyword}'", remedy=suggestion(keyword, cutting | reading))
        holder, key = (
            (table, cutting[keyword]) if keyword in cutting else (table["reading"], reading[keyword])
        )
        if isinstance(value, dict) and isinstance(holder[key], dict):
            holder[key] |= value
        elif value is not None:
            holder[key] = value
    return convert(table, Job, "")
