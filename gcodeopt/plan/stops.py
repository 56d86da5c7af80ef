"""The units that move: a stop is one or more operations with the lines that lead into and out of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcodeopt.gcode import lexer, tracer
from gcodeopt.gcode.arrays import latest
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.process import LEVEL_TOLERANCE_MM, tool_on
from gcodeopt.gcode.raster import continues_raster
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role

NONE = -1
_LEAST_LIFT_MM = 0.1


@dataclass(frozen=True, slots=True, kw_only=True)
class Zone:
    """The stops between two fixed lines, in their original order.

    Arrays have one entry a stop and then one for the way out, which runs to the zone's last line.
    """

    number: int
    lines: range
    operations: range
    first_operation: np.ndarray
    first_line: np.ndarray
    stop_line: np.ndarray
    approach: np.ndarray
    """The travel move that a new link replaces, or NONE."""
    first_move: np.ndarray
    last_move: np.ndarray
    """The first cut of a stop, and the last move of its lines."""
    level_mm: np.ndarray
    """The height of a new link that spans the gap before a stop."""
    raised: np.ndarray
    """Whether the original's link there was quicker than a new one would be: lower, or diagonal."""
    retracts_high: np.ndarray
    """Whether a stop ends in one rapid to a hop's height, which a lower link need not follow."""

    @property
    def count(self) -> int:
        return len(self.first_line) - 1


class ZoneFinder:
    """Holds what is worked out once for the whole program."""

    def __init__(self, work: Work, safe_z_mm: float | None) -> None:
        self.work, self.safe_z_mm = work, safe_z_mm
        self.moves, self.words = work.program.moves, work.program.words
        self.is_link = work.travel & self.moves.sideways
        self.link_so_far = np.append(NONE, latest(self.is_link))
        self.raster = continues_raster(work)

    def zones(self) -> list[Zone]:
        numbers, first, counts = np.unique(self.work.operation_zone, return_index=True, return_counts=True)
        wanted = (numbers % 2 == 0) & (counts > 1)
        rows = zip(numbers[wanted].tolist(), first[wanted].tolist(), counts[wanted].tolist(), strict=True)
        return [self._zone(number, range(start, start + count)) for number, start, count in rows]

    @cached_property
    def _lowest_clear_mm(self) -> float:
        """For links from above where the original slid along the top: a height that it uses elsewhere."""
        heights = self.moves.end_mm[self.work.travel & ~self.moves.flagged(tracer.Z_FLOATING), 2]
        floor = self.work.process.top_mm + _LEAST_LIFT_MM
        if self.safe_z_mm is not None and self.safe_z_mm >= floor:
            return self.safe_z_mm
        return float(heights[heights >= floor].min(initial=np.inf))

    @cached_property
    def _on(self) -> np.ndarray:
        return tool_on(self.work.program, self.work.process)

    def _zone(self, number: int, operations: range) -> Zone:
        work, moves = self.work, self.moves
        lines = work.lines_of(number)
        first, stop = (array[operations.start : operations.stop] for array in (work.first, work.stop))
        end_move = int(moves.first_of_line[lines.stop])
        gap_start = np.append(moves.first_of_line[lines.start], stop)
        approach = self.link_so_far[first]
        approach[approach < gap_start[:-1]] = NONE
        way_out = np.flatnonzero(self.is_link[stop[-1] : end_move])[:1] + stop[-1]
        approach = np.append(approach, way_out if len(way_out) else NONE)
        level = self._levels(gap_start, np.append(first, end_move), int(approach[0]))
        flown = level.copy()
        # A hole that returns to the initial level is also reached there.
        to_hole = (moves.flags[approach] & tracer.TO_HOLE != 0) & (approach != NONE)
        to_hole &= work.program.modes.at(Mode.RETURN, moves.line[approach]) == Role.RETURN_INITIAL
        level[to_hole] = np.maximum(level[to_hole], moves.centre_mm[approach[to_hole], 0])
        flown[(approach != NONE) & (moves.start_mm[approach, 2] != moves.end_mm[approach, 2])] = -np.inf
        if work.process.lifts:
            level[level <= work.process.top_mm + LEVEL_TOLERANCE_MM] = self._lowest_clear_mm
            level = np.maximum(level, -np.inf if self.safe_z_mm is None else self.safe_z_mm)
        approach[np.isinf(level) | np.append(self._overscans(gap_start[:-1], first), False)] = NONE
        heads = np.flatnonzero(self._starts_stop(operations, first, stop, approach))
        last_cut = stop[heads[1:] - 1] - 1
        stop_line, last_move = self._tails(
            last_cut, approach[heads], np.append(first, end_move)[heads[1:]], lines
        )
        first_line = np.append(self._opening_line(lines, int(approach[0]), int(stop_line[0])), stop_line)
        # The repeats of one line share it.
        first_line[:-1] = np.minimum(first_line[:-1], moves.line[first[heads[:-1]]])
        # A hop inside a stop still lies between the stops on either side of it.
        level[np.isinf(level)] = work.process.top_mm
        level = np.maximum(np.maximum.reduceat(level, heads), np.append(-np.inf, self._inner(level, heads)))
        return Zone(
            number=number,
            lines=lines,
            operations=operations,
            first_operation=heads + operations.start,
            first_line=first_line,
            stop_line=np.append(stop_line, lines.stop),
            approach=approach[heads],
            first_move=np.append(first, end_move)[heads],
            last_move=np.append(last_move, end_move - 1),
            level_mm=level,
            raised=level > flown[heads],
            retracts_high=np.append(
                self._is_retract(last_move) & (moves.end_mm[last_move, 2] > level[:-1]), False
            ),
        )

    def _overscans(self, gap_start: np.ndarray, gap_stop: np.ndarray) -> np.ndarray:
        """Gaps where a beam runs on, dark, in line with a cut, so that the cut itself is at full speed."""
        moves = self.moves

        def in_line(dark: np.ndarray, lit: np.ndarray) -> np.ndarray:
            along = (
                (moves.end_mm[dark] - moves.start_mm[dark]) * (moves.end_mm[lit] - moves.start_mm[lit])
            ).sum(axis=1)
            fed = self.is_link[dark] & (moves.kind[dark] == tracer.FEED) & moves.sideways[lit]
            return fed & (along > 0.9999 * moves.xy_mm[dark] * moves.xy_mm[lit])

        several = (gap_stop - gap_start > 1) & (self.work.process.tool == "laser")
        return several & (in_line(gap_start, gap_start - 1) | in_line(gap_stop - 1, gap_stop))

    def _is_retract(self, chosen: np.ndarray) -> np.ndarray:
        moves, modes = self.moves, self.work.program.modes
        lines = moves.line[chosen]
        plain = (moves.kind[chosen] == tracer.RAPID) & ~moves.sideways[chosen] & (moves.flags[chosen] == 0)
        plain &= (modes.at(Mode.DISTANCE, lines) == Role.ABSOLUTE) & (
            modes.at(Mode.COMP, lines) < Role.COMP_ON
        )
        rises = moves.end_mm[chosen, 2] > moves.start_mm[chosen, 2]
        return (
            plain
            & rises
            & (moves.start_mm[chosen, 2] < self.work.process.top_mm)
            & self.work.process.by_height
        )

    @staticmethod
    def _inner(level: np.ndarray, heads: np.ndarray) -> np.ndarray:
        inner = level.copy()
        inner[heads] = -np.inf
        return np.maximum.reduceat(inner, heads)[:-1]

    def _levels(self, gap_start: np.ndarray, gap_stop: np.ndarray, first_approach: int) -> np.ndarray:
        """The highest Z from the end of each operation to the start of the next."""
        # The moves before the zone's first link stay in place, so they are no part of it.
        start = np.append(first_approach if first_approach != NONE else gap_stop[0], gap_start[1:])
        before, base = self.moves.start_mm[start[0], 2], start[0]
        heights = np.concatenate([[before], self.moves.end_mm[base : gap_stop[-1], 2], [-np.inf]])
        spans = np.maximum.reduceat(heights, np.stack([start - base, gap_stop - base + 1], axis=1).ravel())
        # An operation may climb higher than the gaps beside it, as under cutter compensation.
        inside = np.where(gap_stop[:-1] + 1 < start[1:], spans[1:-1:2], -np.inf)
        return np.maximum(spans[::2], np.maximum(np.append(inside, -np.inf), np.append(-np.inf, inside)))

    def _starts_stop(
        self, operations: range, first: np.ndarray, stop: np.ndarray, approach: np.ndarray
    ) -> np.ndarray:
        moves = self.moves
        starts = (approach != NONE) & ~np.append(self.raster[operations.start : operations.stop], False)
        # A line of repeats splits only if each of its holes has a link of its own.
        line = moves.line[first]
        own_link = starts[:-1] & (moves.line[approach[:-1]] == line)
        visits = np.cumsum(moves.flagged(tracer.TO_HOLE)[first[0] : stop[-1]])[first - first[0]]
        new_hole = np.diff(visits, prepend=-1) > 0
        tangled = np.append(line[new_hole & ~own_link], moves.line[stop - 1][moves.line[stop - 1] != line])
        starts[1:-1] &= (line[1:] != moves.line[stop[:-1] - 1]) | ~np.isin(line[1:], tangled)
        starts[0] = starts[-1] = True
        return starts

    def _tails(
        self, last_cut: np.ndarray, approach: np.ndarray, next_cut: np.ndarray, lines: range
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where each stop's lines end, and their last move."""
        moves, program = self.moves, self.work.program
        stop_line = moves.line[last_cut].astype(np.int64) + 1
        commented = self.words.flags[np.minimum(stop_line, lines.stop - 1)] & lexer.COMMENT != 0
        unfinished = commented | (program.modes.at(Mode.COMP, stop_line - 1) >= Role.COMP_ON)
        switched = np.zeros_like(unfinished)
        if not self.work.process.by_height:
            switched = (approach[:-1] == NONE) | ~self._on[moves.line[approach[:-1]]]
            if approach[0] == NONE:
                switched[0] = not self._on[max(lines.start - 1, 0)]
        links = np.append(np.flatnonzero(self.is_link[last_cut[0] : next_cut[-1]]) + last_cut[0], len(moves))
        barred = np.minimum(links[np.searchsorted(links, last_cut)], next_cut)
        limit = np.minimum(np.append(moves.line, lines.stop)[barred], lines.stop) if len(barred) else barred
        for stop in np.flatnonzero(unfinished | (not self.work.process.by_height)).tolist():
            stop_line[stop] = self._tail_end(int(stop_line[stop]), int(limit[stop]), bool(switched[stop]))
        return stop_line, np.minimum(moves.first_of_line[stop_line], barred) - 1

    def _tail_end(self, line: int, limit: int, switches_off: bool) -> int:
        """Past what finishes a cut: G40, the tool's switching off, its dwell and a closing comment."""
        modes, moves = self.work.program.modes, self.moves
        end = line
        for at in range(line, limit):
            move = moves.first_of_line[at]
            dwell = move < moves.first_of_line[at + 1] and moves.kind[move] == tracer.DWELL
            pending = modes.at(Mode.COMP, at - 1) >= Role.COMP_ON or (switches_off and self._on[at - 1])
            closing = (
                at == end
                and not self.words.letters[at]
                and b"end " in self.words.lines_bytes(at, at + 1).lower()
            )
            if pending or closing or (dwell and not self.work.process.by_height):
                end = at + 1
        return end

    def _opening_line(self, lines: range, approach: int, second_line: int) -> int:
        """Comments above the first stop go with it, if the second stop has as many of its own."""
        if approach == NONE:
            return lines.start
        line = int(self.moves.line[approach])
        wordless = self.words.letters[lines.start : lines.stop] & ~(1 << ord("N") - 65) == 0
        titles = int(np.argmin(np.append(wordless[second_line - lines.start :][:20], False)))
        while titles and line > lines.start and wordless[line - 1 - lines.start]:
            line, titles = line - 1, titles - 1
        return line
