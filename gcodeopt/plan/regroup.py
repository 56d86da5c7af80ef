"""Reordering whole tool sections, so that each tool is loaded fewer times.

A section here starts just after the cut before it. It so carries its own way of stopping whatever ran
last, its tool change and its start-up code, and none of them has to be understood or made up.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.hints import tool_numbers
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.sections import section_footprints, walls, work_offsets
from gcodeopt.gcode.work import Work, position_is_free
from gcodeopt.machine.dialect import Role
from gcodeopt.plan.coordinates import Coordinates
from gcodeopt.plan.precedence import containment_edges, overlap_edges
from gcodeopt.plan.restate import CannotRewrite, Restater
from gcodeopt.plan.route import Search
from gcodeopt.plan.usage import Usage, bits
from gcodeopt.search.routes import MatrixProblem, solve_matrix
from gcodeopt.timing.rapids import rest_to_rest_s
from gcodeopt.timing.tool_changes import index_steps

MOST_SECTIONS = 2000
_LEAST_CHANGE_S = 1.0  # A profile that gives no time for a change still wants fewer of them.
_UNRESTATED = (Mode.UNITS, Mode.ARC_CENTRES, Mode.FEED_MODE, Mode.PATH, Mode.SWITCHES, Mode.COMP)


@dataclass(frozen=True, slots=True, kw_only=True)
class Regrouping:
    """Arrays have an entry for each section and then one for the program's ending."""

    first_operation: np.ndarray
    first_line: np.ndarray
    tool: np.ndarray
    order: np.ndarray
    saving_s: float


def plan_regrouping(work: Work, rules: Rules, search: Search) -> Regrouping | None:
    program, moves = work.program, work.program.moves
    changes = program.words.line[program.codes.of(Role.TOOL_CHANGE)]
    if not work.process.by_height or len(changes) < 2 or not len(work.first):
        return None
    cut_lines = moves.line[work.first]
    first = np.flatnonzero(np.diff(np.searchsorted(changes, cut_lines, "right"), prepend=-1, append=-1))
    if not 3 < len(first) <= MOST_SECTIONS:
        return None
    first_line = np.append(0, moves.line[work.stop[first[1:] - 1] - 1] + 1)
    tool = tool_numbers(program, cut_lines[first[:-1]])
    cost_s = _costs(work, first, first_line, tool)
    order = np.arange(len(tool))
    for low, high in _free_runs(work, first, first_line):
        problem = MatrixProblem(
            costs=cost_s[low:high, low:high],
            start_cost=cost_s[order[low - 1], low:high],
            end_cost=cost_s[low:high, high],
            before=_precedence(work, first[low : high + 1], rules),
        )
        order[low:high] = solve_matrix(problem, seed=search.seed, effort=search.effort).order + low
    was, now = (
        cost_s[route, np.append(route[1:], len(tool))].sum() for route in (np.arange(len(tool)), order)
    )
    if was - now < _LEAST_CHANGE_S / 10:
        return None
    return Regrouping(
        first_operation=first, first_line=first_line, tool=tool, order=order, saving_s=float(was - now)
    )


def _free_runs(work: Work, first: np.ndarray, first_line: np.ndarray) -> list[tuple[int, int]]:
    """Runs of sections that may change places. The first section stays, as it stops nothing before it."""
    modes, moves = work.program.modes, work.program.moves
    walled = np.add.reduceat(np.append(walls(work), False), first_line)[:-1] > 0
    state = np.stack([modes.at(mode, first_line[1:] - 1) for mode in _UNRESTATED], axis=1)
    last = moves.first_of_line[first_line[1:]] - 1
    clear = (moves.end_mm[last, 2] > work.process.top_mm) & (moves.flags[last] & tracer.XY_FLOATING == 0)
    free = np.append(False, ~walled[1:] & (state[1:] == state[:-1]).all(axis=1) & clear[1:] & clear[:-1])
    edges = np.flatnonzero(np.diff(free, append=False)) + 1
    return [(low, high) for low, high in edges.reshape(-1, 2).tolist() if high - low > 1]


def _costs(work: Work, first: np.ndarray, first_line: np.ndarray, tool: np.ndarray) -> np.ndarray:
    """Seconds from the end of each section to the first cut of each other, and to the program's ending."""
    machine, moves = work.program.machine, work.program.moves
    leaves = moves.end_mm[work.stop[first[1:] - 1] - 1] * (1, 1, 0)
    free = np.array([position_is_free(work, line) for line in first_line[1:].tolist()])
    enters = np.vstack([moves.start_mm[work.first[first[:-1]]] * (1, 1, 0), leaves[-1]])
    enters[1:][~free] = leaves[~free]
    cost_s = rest_to_rest_s(enters[None] - leaves[:, None], machine.motion)
    cost_s[:, -1] *= ~free[-1]
    steps = index_steps(tool[:, None], tool[None, :], machine.magazine.kind, machine.magazine.slots)
    change_s = max(machine.magazine.change_s, _LEAST_CHANGE_S) + steps * machine.magazine.index_s
    cost_s[:, :-1] += (tool[:, None] != tool[None, :]) * change_s
    return cost_s


def _precedence(work: Work, first: np.ndarray, rules: Rules) -> np.ndarray:
    operations = range(first[0], first[-1])
    section = np.repeat(np.arange(len(first) - 1), np.diff(first))
    prints = section_footprints(work, operations, rules)
    edges = [section[overlap_edges(prints)], section[containment_edges(prints)]]
    if not rules.separate_offsets:  # Two offsets may be two faces of one part.
        offsets = work_offsets(work)[operations.start : operations.stop]
        low, high = (
            np.minimum.reduceat(offsets, first[:-1] - first[0]),
            np.maximum.reduceat(offsets, first[:-1] - first[0]),
        )
        edges.append(
            np.argwhere(np.triu((low[:, None] != high[None, :]) | (high[:, None] != low[None, :]), 1))
        )
    pairs = np.concatenate(edges)
    return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)


class SectionWriter:
    def __init__(self, work: Work, plan: Regrouping) -> None:
        self.work, self.plan, self.program = work, plan, work.program
        self.words, self.moves, self.modes = self.program.words, self.program.moves, self.program.modes
        self.usage, self.coordinates = Usage(work), Coordinates(self.program)
        changes = np.flatnonzero(self.program.codes.has(Role.TOOL_CHANGE))
        for mode, off in ((Mode.SPINDLE, Role.SPINDLE_OFF), (Mode.COOLANT, 0)):
            stopped = changes[self.modes.at(mode, changes) == off]
            self.usage.uses[stopped] |= bits(mode) & ~self.usage.sets[stopped]
        self.out = Restater(self.usage, range(self.words.line_count), bits(Mode.SPINDLE))
        self.highest_mm = float(self.moves.end_mm[~self.moves.flagged(tracer.Z_FLOATING), 2].max(initial=0.0))
        self.offset = float(self.modes.initial(Mode.WORK_OFFSET))

    def text(self) -> bytes:
        plan = self.plan
        route = [*plan.order.tolist(), len(plan.tool)]
        tools = plan.tool[plan.order].tolist()
        bounds = [*plan.first_line.tolist(), self.words.line_count]
        for place, (previous, section) in enumerate(pairwise([-1, *route])):
            lines = range(bounds[section], bounds[section + 1])
            if section != previous + 1:
                self._arrive(bounds[previous + 1], lines.start)
            if section == len(plan.tool):
                self._restore_offset(lines.start - 1)
                self.out.copy(lines.start, lines.stop)
            else:
                following = next((tool for tool in tools[place:] if tool != tools[place]), tools[0])
                self._section(
                    section, lines, following, loaded=place > 0 and tools[place - 1] == tools[place]
                )
        return self.out.text(range(self.words.line_count))

    def _arrive(self, from_line: int, line: int) -> None:
        """Where a section's opening relies on the tool's position, go there, over everything."""
        self.out.cancel_cycle()
        if position_is_free(self.work, line):
            return
        ours, theirs = (self.moves.first_of_line[at] - 1 for at in (from_line, line))
        unknown = (self.moves.flags[ours] | self.moves.flags[theirs]) & tracer.Z_FLOATING
        if unknown or self.offset != self.modes.at(Mode.WORK_OFFSET, line - 1):
            raise CannotRewrite(
                line, "it starts from where the last tool ended, without sending Z home first"
            )
        if self.out.value(Mode.DISTANCE) == Role.INCREMENTAL:
            raise CannotRewrite(line, "it would be reached in G91")
        x, y, z = self.moves.end_mm[theirs].tolist()
        position = self.coordinates.position
        self.out.add(Role.RAPID, position("Z", self.highest_mm, line))
        self.out.add(Role.RAPID, position("X", x, line), position("Y", y, line))
        if z != self.highest_mm:
            self.out.add(Role.RAPID, position("Z", z, line))

    def _section(self, section: int, lines: range, following: int, loaded: bool) -> None:
        """`following` is the tool to stage. One already `loaded` loses its change and its stops."""
        out, codes = self.out, self.program.codes
        opening = range(lines.start, self.moves.line[self.work.first[self.plan.first_operation[section]]] + 1)
        changes = self._within(codes.of(Role.TOOL_CHANGE), opening)
        calls = self._within(self.modes.setters[Mode.NEXT_TOOL], lines)
        change = max(changes, default=lines.start)
        loaded &= len(changes) == 1
        stops = self._within(codes.of(Role.STOP), opening) if loaded else {}
        near = range(max(change - 3, lines.start), min(change + 4, opening.stop)) if loaded else ()
        prompts = [
            line for line in near if self.work.fixed[line] == Barrier.MESSAGE and not self.words.letters[line]
        ]
        copied = lines.start
        for line in sorted({*changes, *calls, *stops, *prompts}):
            out.copy(copied, line)
            copied = line + 1
            if line in calls and line > change:
                out.write(line, {"T": b"T%d" % following}, [stops[line]] if line in stops else [])
            elif loaded and line not in prompts:
                self._without_change(line, [word[line] for word in (changes, calls, stops) if line in word])
            elif line == change and not any(call <= line for call in calls):
                out.write(line, {"T": b"T%d" % self.plan.tool[section]})
            elif not loaded:
                out.write(line)
            if line == change and loaded and out.value(Mode.SPINDLE) != Role.SPINDLE_OFF:
                out.push(out.code(Role.SPINDLE_OFF))  # The M6 would have stopped it.
                out.override(Mode.SPINDLE, Role.SPINDLE_OFF)
            if line == change and not self._within(self.modes.setters[Mode.WORK_OFFSET], opening):
                self._restore_offset(line)
        out.copy(copied, lines.stop)
        self.offset = float(self.modes.at(Mode.WORK_OFFSET, lines.stop - 1))

    def _without_change(self, line: int, drop: list[int]) -> None:
        bare = np.diff(self.words.first_word[line : line + 2])[0] == len(
            drop + self.words.lettered(line, "N")
        )
        if self.words.flags[line] or not bare:
            self.out.write(line, drop=drop)

    def _restore_offset(self, line: int) -> None:
        if self.offset != self.modes.at(Mode.WORK_OFFSET, line):
            word = int(self.modes.source[Mode.WORK_OFFSET][line])
            if not 0 < self.modes.meaning[word] < 1000:
                raise CannotRewrite(line, "its work offset is inherited, and could not be restated")
            self.out.push(self.words.word_bytes(word))
            self.offset = float(self.modes.meaning[word])

    def _within(self, found: np.ndarray, lines: range) -> dict[int, int]:
        """These words by their line, for those on `lines`."""
        found = found[slice(*np.searchsorted(self.words.line[found], [lines.start, lines.stop]))]
        return dict(zip(self.words.line[found].tolist(), found.tolist(), strict=True))
