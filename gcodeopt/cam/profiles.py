"""The closed paths that cut parts out, and which must come before which. Beams and spindles share them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import shapely

from gcodeopt.cam import arcs
from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.containment import SLIVER_MM
from gcodeopt.cam.contour import Contour, place_name, polygons_of, solid
from gcodeopt.cam.offset import exact_offsets, refitted_offset
from gcodeopt.cam.parts import Part
from gcodeopt.cam.walls import Walls
from gcodeopt.errors import InputError

_GAP_SLACK_MM = 0.015


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    ring: Contour
    """The cutter's centre, with the scrap on its left."""
    part: int
    is_outline: bool


def profiles_of(
    parts: Sequence[Part], width_mm: float, warnings: list[str], *, corners: bool
) -> list[Profile]:
    """With `corners`, the warnings also cover the fillet that a round cutter leaves in an inside corner."""
    owners = [index for index, part in enumerate(parts) for _ in range(len(part.holes) + 1)]
    drawn = [
        contour.running(clockwise=contour is part.outer)
        for part in parts
        for contour in (part.outer, *part.holes)
    ]
    found, left = [], []
    for owner, contour, exact in zip(owners, drawn, exact_offsets(drawn, width_mm / 2), strict=True):
        rings = [exact] if exact else refitted_offset(contour, width_mm / 2)
        found += [Profile(ring, owner, ring.area_mm2 < 0 and contour.area_mm2 < 0) for ring in rings]
        if not rings:
            warnings.append(
                f"the hole at {place_name(contour.polygon().centroid.coords[0])} is narrower than the "
                f"{width_mm:g} mm cut, and is not cut"
            )
        elif not exact or (corners and _has_inside_corners(contour, exact, width_mm)):
            left.append(_unreached(contour, rings, width_mm))
    warnings += unreached_warnings(left, width_mm, corners=corners)
    return found


def _has_inside_corners(contour: Contour, ring: Contour, width_mm: float) -> bool:
    """A smooth contour and its offset differ in length by exactly the cutter's circumference."""
    return contour.length_mm - np.sign(contour.area_mm2) * np.pi * width_mm - ring.length_mm > 0.01


def _unreached(contour: Contour, rings: list[Contour], width_mm: float) -> shapely.Geometry:
    drawn, centres = solid(contour.polygon()), reduce(shapely.symmetric_difference, solid(polygons_of(rings)))
    if contour.area_mm2 > 0:
        return drawn.difference(centres.buffer(width_mm / 2, quad_segs=32))
    return centres.buffer(-width_mm / 2, quad_segs=32).difference(drawn)


def unreached_warnings(left: list[shapely.Geometry], width_mm: float, *, corners: bool) -> list[str]:
    """Name the material that should go but stays."""
    skin_mm = SLIVER_MM + 0.003 * width_mm
    cores = shapely.buffer(np.array(left, object), -skin_mm)
    pieces = shapely.get_parts(shapely.buffer(cores, skin_mm, join_style="mitre"))
    pieces = pieces[~shapely.is_empty(pieces)]
    is_fillet = shapely.area(pieces) < 0.25 * width_mm**2
    warnings = [
        f"the {width_mm:g} mm cut is too wide to reach {piece.area:.2f} mm2 at "
        f"{place_name(piece.point_on_surface().coords[0])}"
        for piece in pieces[~is_fillet]
    ]
    if corners and is_fillet.any():
        warnings.append(
            f"the {width_mm:g} mm tool is too large to reach into {is_fillet.sum()} inside corners, such as "
            f"{place_name(pieces[is_fillet][0].centroid.coords[0])}: they keep a {width_mm / 2:g} mm radius"
        )
    return warnings


def refuse_crowding(walls: Walls, width_mm: float) -> None:
    if narrowest := walls.narrowest_gap(width_mm - _GAP_SLACK_MM):
        raise InputError(
            "two parts are closer together than the cut is wide",
            cause=f"they are {narrowest[0]:.3f} mm apart at {place_name(narrowest[1])}, "
            f"so the {width_mm:g} mm cut round one would bite into the other",
            remedy="move them apart, let `gcodeopt nest` place them, or use a narrower cut",
        )


def inside_first(profiles: Sequence[Profile]) -> list[tuple[int, int]]:
    """Pairs of a profile and one that must wait for it: holes before their outline, islands before holes."""
    outlines = defaultdict(list)
    for index, profile in enumerate(profiles):
        if profile.is_outline:
            outlines[profile.part].append(index)
    holes = [index for index, profile in enumerate(profiles) if not profile.is_outline]
    pairs = [(hole, outline) for hole in holes for outline in outlines[profiles[hole].part]]
    if len(outlines) > 1 and holes:
        islands = [index for indices in outlines.values() for index in indices]
        # A point of the island's own material: its ring may touch the hole's ring.
        inner = shapely.point_on_surface(polygons_of([profiles[index].ring for index in islands], 0.05))
        around = polygons_of([profiles[index].ring for index in holes], 0.05)
        for hole, island in shapely.STRtree(inner).query(around, predicate="contains").T:
            if profiles[holes[hole]].ring.area_mm2 > -0.999 * profiles[islands[island]].ring.area_mm2:
                pairs.append((islands[island], holes[hole]))
    return pairs


def spread_stations(ring: Contour, count: int, margin_mm: float) -> Floats:
    """Evenly spaced distances along a ring, each moved to lie `margin_mm` from its edge's ends."""
    along = arcs.stations(ring.vertices)
    even = (np.arange(count) + 0.5) * (along[-1] / count)
    edge = along.searchsorted(even)
    first, last = along[edge - 1], along[edge]
    margin = np.minimum(margin_mm, (last - first) / 2)
    return np.minimum(np.maximum(even, first + margin), last - margin)


def tab_centres(ring: Contour, count: int, span_mm: float, warnings: list[str]) -> Floats:
    """Where tabs go, on long edges where there are any. They take at most a third of the ring."""
    along = arcs.stations(ring.vertices)
    fitting = min(count, int(along[-1] / (3 * span_mm)))
    if fitting < count:
        warnings.append(
            f"the outline at {place_name(ring.start)} has room for only {fitting} of {count} tabs"
        )
    centres = (np.arange(fitting) + 0.5) * (along[-1] / max(fitting, 1))
    roomy = np.flatnonzero(np.diff(along) >= 2 * span_mm)
    for index, centre in enumerate(centres if len(roomy) else []):
        nearby = np.clip(centre, along[roomy] + span_mm, along[roomy + 1] - span_mm)
        best = nearby[np.abs(nearby - centre).argmin()]
        if abs(best - centre) < along[-1] / fitting / 4:
            centres[index] = best
    return centres


def entry_count(length_mm: float, stops: int) -> int:
    """How many entry points the search may choose among."""
    return min(max(int(length_mm / 25), 4), 16 if stops < 2000 else 4 if stops < 10_000 else 2)
