"""The punching side of a punch-laser profile."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from gcodeopt.machine.values import Settings

Width = Annotated[float, Meta(gt=0, le=1000)]
Degrees = Annotated[float, Meta(ge=-360, le=360)]
Position = Annotated[float, Meta(ge=-1e6, le=1e6)]
StationNumber = Annotated[int, Meta(ge=1, le=1000)]


class Station(Settings, frozen=True, kw_only=True):
    number: StationNumber
    """Its place round the turret, and its T word."""
    size_mm: Width
    """The circle that a punch must fit in."""
    angles_deg: Annotated[tuple[Degrees, ...], Meta(min_length=1)] = (0.0,)
    """The keys: a punch is loaded at one of these."""
    indexing: bool = False
    """Whether a C word turns the punch to any angle."""


class PunchTool(Settings, frozen=True, kw_only=True):
    shape: Literal["round", "square", "rectangle", "obround"]
    width_mm: Width
    length_mm: Width | None = None
    """Along X at an angle of 0."""
    station: StationNumber | None = None
    """Where it stays loaded. Without this, each job chooses a station."""
    angle_deg: Degrees = 0.0
    """The angle that it stays loaded at."""

    def __post_init__(self) -> None:
        if self.shape in ("rectangle", "obround") and not (self.length_mm or 0.0) > self.width_mm:
            raise ValueError(f"a {self.shape} punch needs a length_mm greater than its width_mm")
        if self.shape in ("round", "square") and self.length_mm is not None:
            raise ValueError(f"a {self.shape} punch has only a width_mm")

    @property
    def long_mm(self) -> float:
        return self.length_mm or self.width_mm

    @property
    def across_mm(self) -> float:
        return self.long_mm if self.shape in ("round", "obround") else math.hypot(self.long_mm, self.width_mm)


class Punch(Settings, frozen=True, kw_only=True):
    before_cutting: bool = True
    tolerance_mm: Annotated[float, Meta(ge=0.005, le=5)] = 0.02
    """How far a punch's edge may lie from the drawn edge."""
    clamps: tuple[tuple[Position, Position, Position, Position], ...] = ()
    """Boxes X0, Y0, X1, Y1 that no punch, cut or move may enter."""
    stations: Annotated[tuple[Station, ...], Meta(max_length=200)] = ()
    tools: Annotated[tuple[PunchTool, ...], Meta(max_length=1000)] = ()

    def __post_init__(self) -> None:
        by_number = {station.number: station for station in self.stations}
        loaded = [tool.station for tool in self.tools if tool.station]
        if len(by_number) < len(self.stations) or len(set(loaded)) < len(loaded):
            raise ValueError("a station is listed twice, or holds two punches")
        for tool in self.tools:
            if tool.station is None:
                continue
            station = by_number.get(tool.station)
            if station is None or tool.across_mm > station.size_mm:
                raise ValueError(f"station {tool.station} is not listed, or is too small for its punch")
            if not station.indexing and tool.shape != "round" and tool.angle_deg not in station.angles_deg:
                raise ValueError(f"station {tool.station} has no key at {tool.angle_deg:g} degrees")
