"""One tool's moves in and out of the stock, whose top is Z0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from gcodeopt.cam.contour import Contour
from gcodeopt.cam.job import Tool
from gcodeopt.cam.mill.settings import Tooling
from gcodeopt.cam.tape import Tape
from gcodeopt.errors import InputError

APPROACH_MM = 1.0
MOST_LEVELS = 2000
_MOST_RAMP_LAPS = 25


@dataclass(frozen=True, slots=True)
class Tabs:
    spans: Sequence[tuple[float, float]] = ()
    """The stations between which the cutter stays up."""
    top_z_mm: float = 0.0


class Cutter:
    def __init__(self, tape: Tape, tooling: Tooling, tool: Tool) -> None:
        self.tape, self.job, self.tool = tape, tooling.job, tool
        self.feed, self.plunge = tooling.feed(tool), tooling.plunge(tool)
        self.step_down_mm = tooling.step_down_mm(tool)

    def levels(self, depth_mm: float) -> list[tuple[float, float]]:
        """The Z before and after each of the equal steps down."""
        steps = math.ceil(depth_mm / self.step_down_mm - 1e-9)
        if steps > MOST_LEVELS:
            raise InputError(f"this depth takes over {MOST_LEVELS} steps down", remedy="raise --step-down")
        return list(pairwise(-depth_mm * step / steps for step in range(steps + 1)))

    def ramp_mm(self, ring: Contour, drop_mm: float) -> float:
        return min(
            max(drop_mm / math.tan(math.radians(self.job.ramp_deg)), 0.01), _MOST_RAMP_LAPS * ring.length_mm
        )

    def arrive(self, point: tuple[float, float], floor_z_mm: float) -> None:
        """Go over the top to a point, and down to the level that is already cleared there."""
        self.leave()
        self.tape.rapid(point)
        self.tape.rapid_z(min(floor_z_mm + APPROACH_MM, self.job.safe_z_mm))
        self.tape.feed_z(floor_z_mm, self.plunge)

    def leave(self) -> None:
        self.tape.rapid_z(self.job.safe_z_mm)

    def follow(
        self,
        ring: Contour,
        start_mm: float,
        length_mm: float,
        z_mm: tuple[float, float],
        tabs: Tabs | None = None,
    ) -> None:
        """Run along a ring while Z goes evenly from one level to the other, stepping over the tabs."""
        if length_mm < 1e-4:
            return
        tabs, lap_mm, slope = tabs or Tabs(), ring.length_mm, (z_mm[1] - z_mm[0]) / length_mm
        feed = min(self.feed, round(self.plunge * math.hypot(1, slope) / abs(slope))) if slope else self.feed
        spans = [
            (begin + lap * lap_mm - start_mm, end + lap * lap_mm - start_mm)
            for lap in range(int((start_mm + length_mm) / lap_mm) + 1)
            for begin, end in (tabs.spans if z_mm[1] < tabs.top_z_mm else ())
        ]
        stops = {0.0, length_mm, *(at for span in spans for at in span)}
        if spans and slope:
            stops.add((tabs.top_z_mm - z_mm[0]) / slope)
        for begin, end in pairwise(sorted(stop for stop in stops if 0 <= stop <= length_mm)):
            on_tab = any(low < (begin + end) / 2 < high for low, high in spans)
            floor_z_mm = tabs.top_z_mm if on_tab else -math.inf
            self.tape.feed_z(max(z_mm[0] + slope * begin, floor_z_mm), self.plunge)
            piece = ring.stretch(start_mm + begin, end - begin)
            self.tape.trace(piece, max(feed, 1), max(z_mm[0] + slope * end, floor_z_mm))

    def profile_overrun_mm(self, ring: Contour, depth_mm: float) -> float:
        """How far past its entry a profile ends, having levelled its last ramp."""
        ramp_mm = self.ramp_mm(ring, -self.levels(depth_mm)[0][1])
        return ramp_mm if ramp_mm < ring.length_mm else 0.0

    def profile(self, ring: Contour, entry_mm: float, depth_mm: float, tabs: Tabs | None = None) -> None:
        """Each lap ramps down from the entry, so the tool never lifts between levels."""
        lap_mm, overrun_mm = ring.length_mm, self.profile_overrun_mm(ring, depth_mm)
        self.arrive(ring.stretch(entry_mm, 0.0).start, 0.0)
        for upper, lower in self.levels(depth_mm):
            ramp_mm = overrun_mm or lap_mm * math.ceil(self.ramp_mm(ring, upper - lower) / lap_mm - 1e-9)
            self.follow(ring, entry_mm, ramp_mm, (upper, lower), tabs)
            self.follow(ring, entry_mm + ramp_mm, lap_mm - ramp_mm, (lower, lower), tabs)
        self.follow(ring, entry_mm, overrun_mm or lap_mm, (-depth_mm, -depth_mm), tabs)
        self.leave()

    def groove(self, path: Contour, depth_mm: float) -> None:
        """Cut on the line, back and forth where it is open."""
        self.arrive(path.start, 0.0)
        for _, lower in self.levels(depth_mm):
            self.tape.feed_z(lower, self.plunge)
            self.tape.trace(path, self.feed)
            path = path if path.closed else path.reversed()
        self.leave()
