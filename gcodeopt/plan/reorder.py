"""Reordering a whole program, zone by zone."""

from dataclasses import dataclass, field, replace

import numpy as np

from gcodeopt.gcode.footprint import crosses_keep_out, footprints, tool_radii_mm
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.words import letter_bits
from gcodeopt.gcode.work import Work, layer_numbers, position_is_free
from gcodeopt.plan.coordinates import Coordinates
from gcodeopt.plan.patch import Patch
from gcodeopt.plan.precedence import containment_edges, overlap_edges
from gcodeopt.plan.restate import CannotRewrite
from gcodeopt.plan.route import Search, ZoneRouter, stage_starts
from gcodeopt.plan.stops import NONE, Zone, ZoneFinder
from gcodeopt.plan.strokes import find_strokes
from gcodeopt.plan.usage import Usage
from gcodeopt.plan.writer import ZoneWriter

# A program of many zones gets the search effort of this many stops, or of its largest zone.
_STOPS_AT_FULL_EFFORT = 5000


@dataclass(slots=True)
class Plan:
    """The new text of each zone that changed, and what held the order elsewhere."""

    patches: dict[int, Patch] = field(default_factory=dict)
    zones: list[Zone] = field(default_factory=list)
    overlaps: list[np.ndarray] = field(default_factory=list)
    containments: list[np.ndarray] = field(default_factory=list)
    """Pairs of operations, in different stops, that must keep their order."""
    refusals: list[CannotRewrite] = field(default_factory=list)


def reorder(work: Work, rules: Rules, search: Search) -> Plan:
    plan = Plan(zones=[zone for zone in ZoneFinder(work, rules.safe_z_mm).zones() if zone.count > 1])
    if not plan.zones:
        return plan
    usage, coordinates, layers = Usage(work), Coordinates(work.program), layer_numbers(work)
    radii = tool_radii_mm(work, rules.tool_table_mm, rules.tool_diameter_mm)
    counts = [zone.count for zone in plan.zones]
    search = replace(search, effort=search.effort * min(1, max(*counts, _STOPS_AT_FULL_EFFORT) / sum(counts)))
    for zone, done in zip(plan.zones, np.cumsum([0, *counts[:-1]]) / sum(counts), strict=True):
        strokes = find_strokes(work, zone, rules)
        ends_freely = _ends_freely(work, zone)
        router = ZoneRouter(work, zone, strokes, rules.keep_out_boxes)
        edges, stages = _precedence(work, zone, radii, plan), stage_starts(usage, zone, layers)
        order, option = router.route(edges, stages, ends_freely, search.share(done, zone.count / sum(counts)))
        if (np.diff(order) == 1).all() and not option.any():
            continue
        try:
            _respect_keep_outs(router, order, option)
            text = ZoneWriter(usage, coordinates, zone).text(order, option, strokes, ends_freely)
        except CannotRewrite as refusal:
            plan.refusals.append(refusal)
        else:
            plan.patches[zone.number] = Patch(zone.lines, text)
    return plan


def _ends_freely(work: Work, zone: Zone) -> bool:
    way_out = slice(int(zone.first_line[-1]), zone.lines.stop)
    names_xy = (work.program.words.letters[way_out] & letter_bits("XY")).any()
    # A last hole that alone returns high has made the climb that any other last stop would still owe.
    last_mm, usual_mm = work.program.moves.end_mm[zone.last_move[[-2, -3]], 2]
    climbs = last_mm > usual_mm and not zone.retracts_high[-2]
    return not names_xy and not climbs and position_is_free(work, zone.lines.stop)


def _precedence(work: Work, zone: Zone, radii: tuple[np.ndarray, np.ndarray], plan: Plan) -> np.ndarray:
    prints = footprints(work, zone.operations, *radii)
    stop_of = np.repeat(np.arange(zone.count), np.diff(zone.first_operation))
    keys = []
    for edges, record in (
        (overlap_edges(prints), plan.overlaps),
        (containment_edges(prints), plan.containments),
    ):
        stops = stop_of[edges]
        apart = stops[:, 0] != stops[:, 1]
        record.append(edges[apart] + zone.operations.start)
        keys.append(stops[apart, 0] * zone.count + stops[apart, 1])
    return np.stack(np.divmod(np.unique(np.concatenate(keys)), zone.count), axis=1)


def _respect_keep_outs(router: ZoneRouter, order: np.ndarray, option: np.ndarray) -> None:
    """The search avoids the zones within each stage. This also covers the joins between stages."""
    zone = router.zone
    if not len(router.keep_out):
        return
    route = np.append(order, zone.count)
    rows = router.first_option[route] + np.append(option[order], 0)
    leaves = np.vstack([router.start_xy, router.exit_xy[rows[:-1]]])
    varied = np.append(option[order], 0) > 0
    new = (np.diff(route, prepend=-1) != 1) | varied | np.append(False, varied[:-1])
    new &= zone.approach[route] != NONE
    barred = new & crosses_keep_out(
        leaves, router.entry_xy[rows], router.keep_out, router.motion.rapids == "dog-leg"
    )
    if barred.any():
        raise CannotRewrite(
            int(zone.first_line[route[barred.argmax()]]), "a new link to it would cross a keep-out zone"
        )
