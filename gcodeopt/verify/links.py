"""Every travel move that the original did not make is flat, high enough and outside the keep-out zones."""

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.arrays import latest, range_maxima
from gcodeopt.gcode.footprint import crosses_keep_out
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.process import LEVEL_TOLERANCE_MM
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.verify.fingerprint import mixed
from gcodeopt.verify.objection import Objection


def check_links(original: Work, candidate: Work, source: np.ndarray, rules: Rules) -> Objection | None:
    moves, process = candidate.program.moves, original.process
    dog_leg = original.program.machine.motion.rapids == "dog-leg"
    travel = np.flatnonzero(
        candidate.travel & (moves.kind != tracer.DWELL) & (candidate.fixed[moves.line] == 0)
    )
    made = _paths(original, np.flatnonzero(original.travel), dog_leg, rules)
    new = travel[~np.isin(_paths(candidate, travel, dog_leg, rules), made)]
    links, lifts = new[moves.sideways[new]], new[~moves.sideways[new]]
    start, end = moves.start_mm[links], moves.end_mm[links]
    level_mm, spanned = _required_levels(original, candidate, source, links, rules.regroup_tools)
    if rules.trim_air and rules.safe_z_mm is not None:
        level_mm = np.minimum(level_mm, rules.safe_z_mm)
    low_mm = np.minimum(start[:, 2], end[:, 2])
    rapid = moves.kind[links] == tracer.RAPID
    trespasses = crosses_keep_out(start[:, :2], end[:, :2], rules.keep_out_boxes, dog_leg)
    too_low = low_mm < level_mm - LEVEL_TOLERANCE_MM
    if trespasses.any() or too_low.any():
        flown_mm = _flown_before_mm(original, start, end)
        trespasses, too_low = trespasses & np.isinf(flown_mm), too_low & (low_mm < flown_mm)
    faults = (
        (
            "top",
            "this new link is at or below the top of the material",
            process.lifts & (low_mm <= process.top_mm + LEVEL_TOLERANCE_MM),
        ),
        ("height", "this new link flies lower than the original did between the same cuts", too_low),
        ("height", "this new link moves sideways while it rises or falls", start[:, 2] != end[:, 2]),
        ("height", "this new link is an arc", moves.kind[links] == tracer.ARC),
        (
            "cuts",
            "this link runs at a feed that no link of the original had",
            ~rapid & ~np.isin(_feeds(candidate, links), _link_feeds(original)),
        ),
        (
            "keep-out",
            "this new link crosses a keep-out zone",
            trespasses,
        ),
    )
    for rule, message, broken in faults:
        if broken.any():
            at = broken.argmax()
            return Objection(
                rule, message, int(original.program.moves.line[spanned[at]]), int(moves.line[links[at]])
            )
    was = original.program.moves
    visited = np.concatenate([mixed(*was.end_mm[:, :2].T), mixed(*was.start_mm[:1, :2].T)])
    descents = lifts[moves.end_mm[lifts, 2] < moves.start_mm[lifts, 2]]
    for move in descents[~np.isin(mixed(*moves.end_mm[descents, :2].T), visited)][:1].tolist():
        return Objection(
            "height", "the tool comes down where the original never went", None, int(moves.line[move])
        )
    return None


def _flown_before_mm(original: Work, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """How high the original took the same way, seen from above; infinite where it never did."""
    moves, travel = original.program.moves, original.travel
    ways = mixed(*moves.start_mm[travel, :2].T, *moves.end_mm[travel, :2].T)
    order = np.argsort(moves.z_range_mm[1][travel])
    flown = dict(zip(ways[order].tolist(), moves.z_range_mm[1][travel][order].tolist(), strict=True))
    return np.array([flown.get(way, np.inf) for way in mixed(*start[:, :2].T, *end[:, :2].T).tolist()])


def _feeds(work: Work, chosen: np.ndarray) -> np.ndarray:
    return mixed(work.program.modes.at(Mode.FEED, work.program.moves.line[chosen]))


def _link_feeds(work: Work) -> np.ndarray:
    moves = work.program.moves
    return _feeds(work, np.flatnonzero(work.travel & moves.sideways & (moves.kind == tracer.FEED)))


def _paths(work: Work, chosen: np.ndarray, dog_leg: bool, rules: Rules) -> np.ndarray:
    moves = work.program.moves
    start, end, kind = moves.start_mm[chosen], moves.end_mm[chosen], moves.kind[chosen]
    pace = np.where(kind == tracer.RAPID, np.uint64(0), _feeds(work, chosen))
    if work.air_floor_mm is not None:  # Through air any speed will do, but a dog-leg takes another path.
        pace = (kind == tracer.RAPID) & dog_leg & (np.count_nonzero(start != end, axis=1) > 1)
    lines = moves.line[chosen]
    place = work.program.modes.at(Mode.WORK_OFFSET, lines) if rules.regroup_tools else work.zone[lines]
    return mixed(*start.T, *end.T, moves.amount[chosen], pace, place)


def _required_levels(
    original: Work, candidate: Work, source: np.ndarray, links: np.ndarray, regrouped: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The highest Z of the original between the cuts that each link joins, and the first move there."""
    was, now = original.program.moves, candidate.program.moves
    zone = candidate.zone[now.line[links]]
    move_zone = original.zone[was.line]
    home_zone = np.arange(candidate.zone_count)
    if regrouped:
        home_zone[:] = -1
        home_zone[candidate.operation_zone] = original.operation_zone[source]
    zone_start, zone_stop = (np.searchsorted(move_zone, home_zone[zone], side) for side in ("left", "right"))
    # A zone's first link starts where the original's did: the moves before that stay in place.
    first_cut = np.minimum(
        np.append(original.first, len(was))[np.searchsorted(original.first, zone_start)], zone_stop
    )
    opening = np.append(-1, latest(original.travel & was.sideways))[first_cut]
    opening = np.where(opening >= zone_start, opening, first_cut)
    before = candidate.owner(links)
    ends = []
    for neighbour, fallback in ((before, opening), (before + 1, zone_stop)):
        inside = np.append(candidate.operation_zone, -1)[neighbour] == zone
        operation = np.append(source, 0)[neighbour]
        ends.append(
            [
                np.where(inside, np.append(at, 0)[operation], fallback)
                for at in (original.first, original.stop)
            ]
        )
    low, high = np.minimum(ends[0][1], ends[1][1]), np.maximum(ends[0][0], ends[1][0])
    heights = np.maximum(was.start_mm[:, 2], was.end_mm[:, 2])
    level_mm = np.where(home_zone[zone] < 0, heights.max(initial=0.0), range_maxima(heights, low, high))
    return level_mm, np.minimum(low, len(was) - 1)
