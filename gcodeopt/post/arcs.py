"""Arcs that stay valid once their numbers are rounded. Points are complex numbers in the arc's plane."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from gcodeopt.gcode.modes import MM_PER_INCH
from gcodeopt.machine.style import WriteStyle

# GRBL's rule is the tightest that is well known, so an arc that is written also meets it.
_SURE_MISMATCH_MM, _SURE_MISMATCH_SHARE = 0.005, 0.001
_MARGIN = 0.9
_NEIGHBOURS = sorted((complex(u, v) for u in (-1, 0, 1) for v in (-1, 0, 1)), key=abs)


@dataclass(frozen=True, slots=True)
class Arc:
    start: complex
    end: complex
    centre: complex
    sweep: float
    """Radians, negative when clockwise."""

    @property
    def radius_mm(self) -> float:
        return abs(self.start - self.centre)

    @property
    def mismatch_mm(self) -> float:
        return abs(abs(self.end - self.centre) - self.radius_mm)

    @property
    def rise_mm(self) -> float:
        """How far the arc strays from its chord."""
        return self.radius_mm * (1 - math.cos(min(abs(self.sweep), 2 * math.pi) / 2))

    def point(self, share: float) -> complex:
        if share >= 1:
            return self.end
        radius = self.radius_mm + (abs(self.end - self.centre) - self.radius_mm) * share
        return self.centre + cmath.rect(radius, cmath.phase(self.start - self.centre) + self.sweep * share)

    def part(self, index: int, count: int) -> "Arc":
        return Arc(
            self.point(index / count), self.point((index + 1) / count), self.centre, self.sweep / count
        )

    def chords(self, error_mm: float) -> int:
        step = 2 * math.acos(max(1 - error_mm / max(self.radius_mm, error_mm), 0.5))
        return math.ceil(abs(self.sweep) / max(step, 1e-6))


def allowed_mismatch_mm(style: WriteStyle, radius_mm: np.ndarray, inch: np.ndarray) -> np.ndarray:
    """By how much the controller lets an arc's start and end radii differ."""
    always = np.where(inch, style.arc_mismatch_inch * MM_PER_INCH, style.arc_mismatch_mm)
    return np.maximum(always, np.minimum(style.arc_mismatch_share * radius_mm, style.arc_mismatch_cap_mm))


def safe_mismatch_mm(style: WriteStyle, radius_mm: np.ndarray, inch: np.ndarray) -> np.ndarray:
    sure = np.maximum(_SURE_MISMATCH_MM, _SURE_MISMATCH_SHARE * radius_mm)
    return _MARGIN * np.minimum(allowed_mismatch_mm(style, radius_mm, inch), sure)


def fitted_centre(arc: Arc, start: complex, end: complex, step_mm: float, limit_mm: float) -> complex | None:
    """A centre on the grid that takes the rounded ends along the same path, or None if there is none.

    The centre moves no further than it must: first to a neighbour on the grid, then towards the line on
    which both radii are equal.
    """
    chord = end - start
    along = chord / abs(chord) if abs(chord) > step_mm / 2 else 0j
    to_bisector = along * (((start + end) / 2 - arc.centre) / along).real if along else 0j
    middle, stray_mm = arc.point(0.5), 1.5 * step_mm + arc.mismatch_mm + 0.001
    extra_turns = math.ceil(abs(arc.sweep) / math.tau - 1e-9) - 1
    for share in (0.0, 0.25, 0.5, 0.75, 1.0):
        aim = (arc.centre + share * to_bisector) / step_mm
        for neighbour in _NEIGHBOURS:
            centre = (complex(round(aim.real), round(aim.imag)) + neighbour) * step_mm
            radii = abs(start - centre), abs(end - centre)
            if abs(radii[0] - radii[1]) > limit_mm or min(radii) < step_mm:
                continue
            turn = cmath.phase((end - centre) / (start - centre)) * math.copysign(1, arc.sweep) % math.tau
            sweep = math.copysign((turn if along else math.tau) + extra_turns * math.tau, arc.sweep)
            moved = abs(arc.sweep) > math.pi and abs(centre - arc.centre) > stray_mm
            if not moved and abs(Arc(start, end, centre, sweep).point(0.5) - middle) <= stray_mm:
                return centre
    return None
