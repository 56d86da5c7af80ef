"""Parts to a laser, plasma or pen program."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import shapely

from gcodeopt.cam.beam.cuts import Burn, plan_cuts
from gcodeopt.cam.beam.detours import Point, detours
from gcodeopt.cam.beam.leads import Scrap
from gcodeopt.cam.beam.settings import Beam
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.offset import offset_rings, rings_of
from gcodeopt.cam.ordering import Router
from gcodeopt.cam.parts import Mark, Part
from gcodeopt.cam.profiles import Profile, profiles_of, refuse_crowding
from gcodeopt.cam.tape import Tape
from gcodeopt.cam.walls import Walls
from gcodeopt.machine.dialect import Role


def hole_outline(mark: Mark) -> Contour:
    """The wall of a drilled hole or slot, anticlockwise."""
    if len(mark.contour.vertices) == 1:
        return Contour.circle(*mark.contour.start, mark.diameter_mm / 2)
    swept = shapely.linestrings(mark.contour.points()).buffer(mark.diameter_mm / 2, quad_segs=32)
    return rings_of(swept, clockwise=False)[0]


def with_drilled_holes(part: Part) -> Part:
    """Without a spindle, a drilled hole is one more hole to cut."""
    drilled = [mark for mark in part.marks if mark.role == "drill" and mark.diameter_mm]
    others = tuple(mark for mark in part.marks if mark.role != "drill" or not mark.diameter_mm)
    return replace(part, holes=(*part.holes, *map(hole_outline, drilled)), marks=others)


def plan_burns(
    parts: Sequence[Part],
    loose_marks: Sequence[Mark],
    beam: Beam,
    router: Router,
    usable: shapely.Geometry | None,
    warnings: list[str],
) -> list[Burn]:
    """Engraving, then open cuts, then holes and outlines."""
    marks = [*loose_marks, *(mark for part in parts for mark in part.marks)]
    walls = Walls(parts)
    refuse_crowding(walls, beam.kerf_mm)
    profiles = profiles_of(parts, beam.kerf_mm, warnings, corners=False)
    drilled = [hole_outline(mark) for mark in marks if mark.role == "drill" and mark.diameter_mm]
    drilled_rings = offset_rings(drilled, beam.kerf_mm / 2)
    profiles += [Profile(ring, -1, False) for rings in drilled_rings for ring in rings]
    engraving = [mark.contour for mark in marks if mark.role == "engrave"]
    skipped = {
        "drilled holes are narrower than the kerf": drilled_rings.count([]),
        "drill points have no size": sum(mark.role == "drill" and not mark.diameter_mm for mark in marks),
        "pocket contours need a spindle": sum(mark.role == "pocket" for mark in marks),
    }
    if beam.process == "plasma" and not beam.job.engrave_power:
        skipped["engraved paths would be burnt through without --engrave-power"] = len(engraving)
        engraving = []
    warnings += [f"{count} {reason}, and are not cut" for reason, count in skipped.items() if count]
    burns = [Burn(path, engraves=True) for path in router.order_paths(engraving)]
    slits = router.order_paths([mark.contour for mark in marks if mark.role == "cut"])
    burns += [Burn(path) for path in slits for _ in range(beam.job.passes)]
    return burns + plan_cuts(profiles, beam, Scrap(walls, beam.kerf_mm / 2, usable), router, warnings)


def write_burns(
    tape: Tape, burns: Sequence[Burn], beam: Beam, warnings: list[str], travel: Callable[[Point], None]
) -> None:
    job = beam.job
    moves_z = beam.process == "pen" or job.cut_height_mm is not None
    clear_z_mm = max(job.safe_z_mm, job.pierce_height_mm or 0.0, job.cut_height_mm or 0.0)
    ways = detours(burns, warnings) if job.avoid_loose and burns else [[] for _ in burns]
    if moves_z:
        tape.rapid_z(clear_z_mm)
    for burn, way in zip(burns, ways, strict=True):
        feed = (burn.engraves and job.engrave_feed_mm_per_min) or beam.feed_mm_per_min
        for point in (*way, burn.path.start):
            travel(point)
        if beam.process == "pen":
            tape.feed_z(0.0, feed)
            tape.trace(burn.path, feed)
        else:
            _pierce(tape, beam, burn, feed)
            tape.trace(burn.path, feed)
            tape.put(Role.SPINDLE_OFF)
        if moves_z:
            tape.rapid_z(clear_z_mm)


def _pierce(tape: Tape, beam: Beam, burn: Burn, feed_mm_per_min: float) -> None:
    job = beam.job
    delay_s = 0.0 if burn.engraves else beam.pierce_delay_s
    if job.cut_height_mm:
        tape.rapid_z(job.pierce_height_mm or job.cut_height_mm)
    if delay_s and beam.process == "laser":
        # In laser mode the beam stays dark for as long as the motion mode is a rapid.
        tape.put(Role.LINE, tape.xy_words(tape.at), tape.feed_word(feed_mm_per_min))
    tape.put(Role.SPINDLE_CW, f"S{beam.engrave_power if burn.engraves else beam.power:g}")
    tape.dwell(delay_s)
    if job.cut_height_mm:
        tape.feed_z(job.cut_height_mm, feed_mm_per_min)
