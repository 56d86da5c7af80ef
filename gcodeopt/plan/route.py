"""A zone as a problem for the search: what may change order, and what each link costs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.arrays import range_maxima
from gcodeopt.gcode.footprint import crosses_keep_out
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role
from gcodeopt.machine.profile import Motion
from gcodeopt.plan.stops import NONE, Zone
from gcodeopt.plan.strokes import Stroke
from gcodeopt.plan.usage import Usage, bits
from gcodeopt.search.routes import (
    Lifts,
    MatrixProblem,
    Route,
    RouteProblem,
    Travel,
    solve_matrix,
    solve_route,
)
from gcodeopt.search.settings import SearchSettings
from gcodeopt.timing.rapids import rest_to_rest_s

_MOST_STOPS_BY_MATRIX = 1000
_BARRED_S = 1e7
_INHERITED = (Mode.FEED, Mode.SPEED, Mode.RETURN, Mode.SPINDLE, Mode.COOLANT, Mode.RADIUS_OFFSET, Mode.PLANE)


@dataclass(frozen=True, slots=True, kw_only=True)
class Search:
    """How hard to search, and for what."""

    seed: int = 0
    time_limit_s: float | None = None
    effort: float = 1.0
    settings: SearchSettings | None = None
    by_distance: bool = False
    progress: Callable[[float], None] | None = None

    def share(self, done: float, part: float) -> "Search":
        """The search for the `part` of the whole that follows what is `done`."""
        report = self.progress
        return replace(
            self,
            time_limit_s=self.time_limit_s and self.time_limit_s * part,
            progress=(lambda fraction: report(done + part * fraction)) if report else None,
        )


def stage_starts(usage: Usage, zone: Zone, layers: np.ndarray) -> list[int]:
    """Stops that nothing before them may follow: a new layer, or the end of a setting we cannot restate."""
    work = usage.work
    layer = layers[zone.first_operation[:-1]]
    inner = layers[zone.first_operation[1:] - 1]
    starts = set(
        (
            np.flatnonzero((layer[1:] != inner[:-1]) | (layer != inner)[1:] | (layer != inner)[:-1]) + 1
        ).tolist()
    )
    lines = slice(int(zone.first_line[0]), int(zone.first_line[-1]))
    blind = usage.uses[lines] & work.program.barriers.unsure[lines]
    for mode in _INHERITED:
        relying, setting = np.flatnonzero(blind & bits(mode)), np.flatnonzero(usage.sets[lines] & bits(mode))
        if len(relying) and len(setting):
            last, first = np.searchsorted(
                zone.first_line, [lines.start + relying[-1], lines.start + setting[0]], "right"
            )
            starts |= {int(last), int(min(first - 1, last))}
    return sorted(starts)


class ZoneRouter:
    def __init__(self, work: Work, zone: Zone, strokes: dict[int, Stroke], keep_out: np.ndarray) -> None:
        self.work, self.zone = work, zone
        self.motion: Motion = work.program.machine.motion
        moves = work.program.moves
        cuts = np.minimum(zone.first_move, len(moves) - 1)
        arrival = np.where(
            (zone.approach == NONE)[:, None], moves.start_mm[cuts], moves.end_mm[zone.approach]
        )
        start = moves.start_mm[cuts[0] if zone.approach[0] == NONE else zone.approach[0]]
        self.entry_z = np.append(moves.start_mm[cuts[:-1], 2], arrival[-1, 2])
        exit_z = np.where(zone.retracts_high, zone.level_mm, moves.end_mm[zone.last_move, 2])
        self.exit_z = np.append(start[2], exit_z[:-1])
        self.start_xy = start[:2]
        counts = np.ones(zone.count + 1, np.int64)
        ends = {stop: stroke.ends_xy(work) for stop, stroke in strokes.items()}
        counts[list(ends)] = [len(entries) for entries, _ in ends.values()]
        self.first_option = np.append(0, np.cumsum(counts))
        self.entry_xy = np.repeat(arrival[:, :2], counts, axis=0)
        self.exit_xy = np.repeat(moves.end_mm[zone.last_move, :2], counts, axis=0)
        for stop, (entries, exits) in ends.items():
            rows = slice(self.first_option[stop], self.first_option[stop + 1])
            self.entry_xy[rows], self.exit_xy[rows] = entries, exits
        # No link leaves the box round the stops, so a zone outside it need not slow the search.
        points = np.vstack([self.start_xy, self.entry_xy, self.exit_xy])
        near = ((keep_out[:, :2] <= points.max(axis=0)) & (keep_out[:, 2:] >= points.min(axis=0))).all(axis=1)
        self.keep_out, self.has_keep_outs = keep_out[near], len(keep_out) > 0

    def route(
        self, edges: np.ndarray, stages: list[int], ends_freely: bool, search: Search
    ) -> tuple[np.ndarray, np.ndarray]:
        """The whole zone's order, and each stop's option.

        A stop with no link of its own before it stays first, and one that later code stands on stays last.
        """
        zone, moves = self.zone, self.work.program.moves
        count = zone.count
        unknown_height = self.work.process.by_height and moves.flags[zone.approach[0]] & tracer.Z_FLOATING
        # From an unknown place, a link cannot be checked against a keep-out zone or written in G91.
        modes = self.work.program.modes
        relative = (modes.values(Mode.DISTANCE)[zone.lines.start : zone.lines.stop] == Role.INCREMENTAL).any()
        unknown_place = moves.flags[zone.approach[0]] & tracer.ANCHOR and (self.has_keep_outs or relative)
        low = int(zone.approach[0] == NONE or bool(unknown_height or unknown_place))
        high = count if ends_freely or zone.approach[-1] != NONE else count - 1
        if len(self.keep_out):
            stages = stages + list(range(low, high, _MOST_STOPS_BY_MATRIX))
        bounds = sorted({low, high, *(stage for stage in stages if low < stage < high)}) if low < high else []
        order, option = np.arange(count), np.zeros(count, np.int64)
        edges = edges[np.argsort(edges[:, 0], kind="stable")]
        for first, stop in pairwise(bounds):
            own = edges[slice(*np.searchsorted(edges[:, 0], [first, stop]))]
            previous = int(order[first - 1]) if first else NONE
            problem = self._problem(
                first, stop, previous, int(option[previous]), own[own[:, 1] < stop] - first, search
            )
            if stop == count and ends_freely:
                problem = replace(problem, end_xy=None)
            if len(problem.entry_xy) > 1:
                found = self._solve(problem, search.share(first / count, (stop - first) / count))
                order[first:stop], option[first:stop] = found.order + first, found.option
        return order, option

    def _problem(
        self, first: int, stop: int, previous: int, previous_option: int, before: np.ndarray, search: Search
    ) -> RouteProblem:
        zone = self.zone
        rows = slice(self.first_option[first], self.first_option[stop])
        start_xy = (
            self.start_xy if previous == NONE else self.exit_xy[self.first_option[previous] + previous_option]
        )
        level = zone.level_mm[first : stop + 1].copy()
        level[0] = zone.level_mm[previous + 1 : first + 1].max()
        lifts = Lifts(
            gap_level_mm=level,
            exit_z_mm=np.append(self.exit_z[previous + 1], self.exit_z[first + 1 : stop + 1]),
            entry_z_mm=self.entry_z[first : stop + 1],
        )
        timed = self.work.process.lifts and not search.by_distance
        return RouteProblem(
            entry_xy=self.entry_xy[rows],
            exit_xy=self.exit_xy[rows],
            first_option=self.first_option[first : stop + 1] - rows.start,
            start_xy=tuple(start_xy),
            end_xy=tuple(self.entry_xy[rows.stop]),
            before=before,
            travel=Travel() if search.by_distance else self._travel(),
            lifts=lifts if timed else None,
            kept_cost=self._kept_s(first, stop, previous)
            if timed and zone.raised[first : stop + 1].any()
            else None,
        )

    def _travel(self) -> Travel:
        motion, program = self.motion, self.work.program
        speeds = tuple(rate / 60 for rate in motion.rapid_mm_per_min)
        links = self.zone.approach[self.zone.approach != NONE]
        fed = (program.moves.kind[links] == tracer.FEED) | program.machine.dialect.rapid_uses_feed
        feeds = np.nan_to_num(program.modes.at(Mode.FEED, program.moves.line[links]), nan=np.inf)
        feed_mm_per_s = (
            float(np.median(np.where(fed & (feeds > 0), feeds, np.inf))) / 60 if len(links) else np.inf
        )
        ramps = motion.model == "ramp"
        return Travel(
            kind="ramp"
            if ramps
            else "dogleg"
            if motion.rapids == "dog-leg" and not fed.any()
            else "straight",
            speed_mm_per_s=(speeds[0], speeds[1], speeds[2]),
            accel_mm_per_s2=motion.accel_mm_per_s2,
            path_speed_mm_per_s=min(feed_mm_per_s, max(speeds) if ramps else np.inf),
            ramp_s=motion.t_acc_s or 0.0,
            ramp_mm=motion.ramp_mm,
        )

    def _kept_s(self, first: int, stop: int, previous: int) -> np.ndarray:
        """What the original's links cost where a new one would have to fly higher."""
        zone, moves = self.zone, self.work.program.moves
        start = np.append(
            zone.first_move[0] if zone.approach[0] == NONE else zone.approach[0], zone.last_move[:-1] + 1
        )
        start, end = start[first : stop + 1], zone.first_move[first : stop + 1]
        span = slice(start[0], end[-1])
        clock_s = np.append(
            0.0, np.cumsum(rest_to_rest_s(moves.end_mm[span] - moves.start_mm[span], self.motion))
        )
        kept_s = np.where(
            zone.raised[first : stop + 1], clock_s[end - start[0]] - clock_s[start - start[0]], np.nan
        )
        if previous != first - 1:
            kept_s[0] = np.nan
        return kept_s

    def _solve(self, problem: RouteProblem, search: Search) -> Route:
        solve = (
            partial(solve_matrix, self._as_matrix(problem))
            if len(self.keep_out)
            else partial(solve_route, problem)
        )
        return solve(
            seed=search.seed,
            time_limit_s=search.time_limit_s,
            effort=search.effort,
            settings=search.settings,
            progress=search.progress,
        )

    def _as_matrix(self, problem: RouteProblem) -> MatrixProblem:
        """Costs as a table, in which a new link through a keep-out zone is never worth taking."""
        first_option = np.asarray(problem.first_option)
        count = len(first_option) - 1
        owner = np.repeat(np.arange(count), np.diff(first_option))
        leaves, arrives = np.append(-1, owner)[:, None], np.append(owner, count)[None, :]
        start = np.vstack([problem.start_xy or (0.0, 0.0), problem.exit_xy])[:, None]
        end = np.vstack([problem.entry_xy, problem.end_xy or (0.0, 0.0)])[None, :]
        cost_s = rest_to_rest_s(np.pad(end - start, ((0, 0), (0, 0), (0, 1))), self.motion)
        if lifts := problem.lifts:
            low, high = np.minimum(leaves, arrives) + 1, np.maximum(leaves, arrives) + 1
            level = range_maxima(lifts.gap_level_mm, low, high)
            for z_mm in (lifts.exit_z_mm[leaves + 1], lifts.entry_z_mm[arrives]):
                cost_s += rest_to_rest_s(np.maximum(level - z_mm, 0)[..., None] * (0, 0, 1), self.motion)
        barred = crosses_keep_out(start, end, self.keep_out, self.motion.rapids == "dog-leg")
        barred[np.append(0, first_option[:-1] + 1), first_option] = False
        cost_s += _BARRED_S * barred
        return MatrixProblem(
            costs=cost_s[1:, :-1],
            first_option=first_option,
            start_cost=cost_s[0, :-1],
            end_cost=None if problem.end_xy is None else cost_s[1:, -1],
            before=problem.before,
        )
