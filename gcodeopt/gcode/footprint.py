"""Operations seen from above: the geometry behind "overlap keeps order" and "inside before outside"."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from gcodeopt.gcode.arrays import latest
from gcodeopt.gcode.hints import stated_diameters_mm, tool_numbers
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role

CHORD_ERROR_MM = 0.005
SURROUNDED = 15
_WIDE_KERF_MM = {"laser": 0.5, "plasma": 3.0, "pen": 0.0}
_JOINT_MM = 0.01
_MOST_BRIDGED_STROKES = 200
_WIDEST_BRIDGE_MM = {"mill": 16.0, "plasma": 6.0, "laser": 3.0, "pen": 0.0}
_TOUCH_MM = 1e-6


@dataclass(frozen=True)
class Footprints:
    """A run of operations, numbered from 0."""

    segments: np.ndarray
    """Rows of x0, y0, x1, y1."""
    first: np.ndarray
    """Each operation's first row, and one more."""
    radius_mm: np.ndarray
    hole_radius_mm: np.ndarray
    """What counts between two plain holes; NaN for an operation that is not one."""
    bridge_mm: float = 0.0
    """The widest tab or micro-joint across which strokes still make one contour."""

    @cached_property
    def slack_mm(self) -> np.ndarray:
        """How far beyond its ends each open path counts as going on."""
        length = np.add.reduceat(np.hypot(*(self.segments[:, 2:] - self.segments[:, :2]).T), self.first[:-1])
        is_open = np.hypot(*(self.segments[self.first[1:] - 1, 2:] - self.points).T) > _JOINT_MM
        return np.minimum(self.bridge_mm / 2, length / 8) * is_open

    @cached_property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.radius_mm)), np.diff(self.first))

    @cached_property
    def points(self) -> np.ndarray:
        return np.ascontiguousarray(self.segments[self.first[:-1], :2])

    @property
    def radii_mm(self) -> np.ndarray:
        """Rows of path radius and hole radius, as `groups_meet` takes them."""
        return np.stack([self.radius_mm, self.hole_radius_mm], axis=1)

    def points_across(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The operations in order of X, and for each box the run of them that lies within its width."""
        by_x = np.argsort(self.points[:, 0], kind="stable")
        xs = self.points[by_x, 0]
        runs = np.searchsorted(xs, boxes[:, 0]), np.searchsorted(xs, boxes[:, 2], "right")
        return by_x, np.stack(runs, axis=1)

    def cells(self, margin_mm: float) -> tuple[np.ndarray, np.ndarray]:
        """Segments sorted into square cells, in their own order within each, and where each cell starts.

        Two segments whose footprints come within `margin_mm` of each other share at least one cell.
        """
        reach = self.radius_mm if np.isnan(self.hole_radius_mm).any() else self.hole_radius_mm
        reach = reach[self.owner] + margin_mm
        length = np.hypot(*(self.segments[:, 2:] - self.segments[:, :2]).T)
        span = float(np.abs(self.segments).max() + reach.max())
        size = max(4 * reach.max(), 2 * length.sum() / (len(length) + 20_000), span / 2**29, 1e-3)
        keys, members = np.empty(0, np.int64), np.empty(0, np.int64)
        count = _fill_cells(self.segments, reach, size, keys, members)
        keys, members = np.empty(count, np.int64), np.empty(count, np.int64)
        _fill_cells(self.segments, reach, size, keys, members)
        order = np.argsort(keys, kind="stable")
        return members[order], np.flatnonzero(np.diff(keys[order], prepend=-(2**62), append=2**62))

    def enclosures(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What may enclose others: single paths, and rings of strokes joined end to end.

        Returns the member operations, where each enclosure starts among them, and each one's box.
        Enclosures are in the order of their last members.
        """
        low = np.minimum.reduceat(np.minimum(self.segments[:, :2], self.segments[:, 2:]), self.first[:-1])
        high = np.maximum.reduceat(np.maximum(self.segments[:, :2], self.segments[:, 2:]), self.first[:-1])
        paths = np.flatnonzero((high > low).all(axis=1) & (np.diff(self.first) > 2))
        groups = sorted([[path] for path in paths.tolist()] + self._rings(), key=lambda group: group[-1])
        members = np.array([member for group in groups for member in group], np.int64)
        starts = np.cumsum([0] + [len(group) for group in groups])
        if not groups:
            return members, starts, np.zeros((0, 4))
        corners = (
            np.minimum.reduceat(low[members], starts[:-1]),
            np.maximum.reduceat(high[members], starts[:-1]),
        )
        return members, starts, np.hstack(corners)

    def _rings(self) -> list[list[int]]:
        ends = np.stack([self.points, self.segments[self.first[1:] - 1, 2:]], axis=1)
        exact = np.flatnonzero(np.hypot(*(ends[:, 0] - ends[:, 1]).T) > _JOINT_MM)
        rings = _rings_of(exact, ends, _JOINT_MM)
        if self.bridge_mm:
            bridged = _rings_of(np.flatnonzero(self.slack_mm >= self.bridge_mm / 8), ends, self.bridge_mm)
            rings += [ring for ring in bridged if len(ring) <= _MOST_BRIDGED_STROKES]
        return [ring for ring in rings if len(ring) > 1]


def _rings_of(strokes: np.ndarray, ends: np.ndarray, gap_mm: float) -> list[list[int]]:
    """The groups of strokes that hold a cycle, where ends in neighbouring cells of `gap_mm` are joined."""
    cells = [tuple(cell) for cell in np.floor(ends[strokes] / gap_mm).reshape(-1, 2).tolist()]
    leader = {cell: cell for cell in cells}

    def find(at: tuple) -> tuple:
        while leader[at] != at:
            leader[at] = leader[leader[at]]
            at = leader[at]
        return at

    for x, y in list(leader):
        for beside in ((x + 1, y - 1), (x + 1, y), (x + 1, y + 1), (x, y + 1)):
            if beside in leader:
                leader[find(beside)] = find((x, y))
    closing = []
    for start, end in zip(cells[::2], cells[1::2], strict=True):
        if find(start) == find(end):
            closing.append(start)
        leader[find(start)] = find(end)
    rings: dict[tuple, list[int]] = {find(start): [] for start in closing}
    for stroke, start in zip(strokes.tolist(), cells[::2], strict=True):
        rings.get(find(start), []).append(stroke)
    return list(rings.values())


def assumed_diameter_mm(work: Work) -> float:
    machine = work.program.machine
    inferred = machine.process == "auto" and work.process.tool in _WIDE_KERF_MM
    return _WIDE_KERF_MM[work.process.tool] if inferred else machine.tool_diameter_mm


def tool_radii_mm(
    work: Work, known_mm: dict[int, float], diameter_mm: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """For each operation, its tool's radius and whether that is known: by option, table or comment."""
    program = work.program
    lines = program.moves.line[work.first]
    if diameter_mm is not None:
        return np.full(len(lines), diameter_mm / 2), np.ones(len(lines), np.bool_)
    diameters = stated_diameters_mm(program) | known_mm
    tools, tool = np.unique(tool_numbers(program, lines), return_inverse=True)
    stated = np.array([diameters.get(number, np.nan) for number in tools.tolist()])[tool]
    if len(tools) > 1:  # After a jump the text does not tell which tool is loaded.
        stated[program.barriers.unsure[lines] >> int(Mode.TOOL) & 1 != 0] = np.nan
    doubted = np.isnan(stated) | _after_manual_change(work)
    return np.where(doubted, np.fmax(stated, assumed_diameter_mm(work)), stated) / 2, ~doubted


def _after_manual_change(work: Work) -> np.ndarray:
    """The operations after an M0 between two cuts of one tool: the operator may have put in another."""
    program = work.program
    stops = program.codes.of(Role.STOP)
    stop_lines = program.words.line[stops[program.words.value[stops] == 0]]
    lines = program.moves.line[work.first]
    stopped = np.diff(np.searchsorted(stop_lines, lines), prepend=len(stop_lines)) > 0
    loaded = (
        np.diff(np.searchsorted(program.words.line[program.modes.setters[Mode.TOOL]], lines), prepend=-1) > 0
    )
    return latest(stopped) > latest(loaded)


def footprints(work: Work, operations: range, radius_mm: np.ndarray, known: np.ndarray) -> Footprints:
    program, moves = work.program, work.program.moves
    firsts = work.first[operations.start : operations.stop]
    span = slice(firsts[0], work.stop[operations.stop - 1])
    drawn = moves.sideways[span] & ~work.travel[span]
    is_path = np.logical_or.reduceat(drawn, firsts - span.start)
    offset = (
        np.maximum.reduceat(program.modes.at(Mode.COMP, moves.line[span]), firsts - span.start)
        >= Role.COMP_ON
    )
    drawn[firsts[~is_path] - span.start] = True
    start, end, move = moves.flattened(np.flatnonzero(drawn) + span.start, CHORD_ERROR_MM)
    radius, sure = radius_mm[operations.start : operations.stop], known[operations.start : operations.stop]
    return Footprints(
        segments=np.hstack([start[:, :2], end[:, :2]]),
        first=np.append(np.searchsorted(move, firsts), len(move)),
        radius_mm=radius * (1 + offset),  # Under G41 or G42 the cutter runs a radius to one side.
        hole_radius_mm=np.where(is_path, np.nan, radius * sure),
        bridge_mm=_WIDEST_BRIDGE_MM[work.process.tool],
    )


def crosses_keep_out(
    start_xy: np.ndarray, end_xy: np.ndarray, boxes: np.ndarray, dog_leg: bool
) -> np.ndarray:
    """Whether moves enter any box of x0, y0, x1, y1. A dog-leg may be anywhere in the box of its ends."""
    (x0, y0), (x1, y1) = np.moveaxis(start_xy, -1, 0), np.moveaxis(end_xy, -1, 0)
    crosses = np.zeros(np.broadcast(x0, x1).shape, np.bool_)
    for left, bottom, right, top in boxes.tolist():
        meets = (np.maximum(x0, x1) >= left) & (np.minimum(x0, x1) <= right)
        meets &= (np.maximum(y0, y1) >= bottom) & (np.minimum(y0, y1) <= top)
        if not dog_leg:
            off_line = (x1 - x0) * ((bottom + top) / 2 - y0) - (y1 - y0) * ((left + right) / 2 - x0)
            meets &= (
                np.abs(off_line) <= (np.abs(x1 - x0) * (top - bottom) + np.abs(y1 - y0) * (right - left)) / 2
            )
        crosses |= meets
    return crosses


@njit(cache=True)
def _fill_cells(
    segments: np.ndarray, reach: np.ndarray, size: float, keys: np.ndarray, members: np.ndarray
) -> int:
    """List every cell that each grown segment may touch; with no room, only count them."""
    count = 0
    for row in range(len(segments)):
        x, y = segments[row, 0], segments[row, 1]
        pieces = int(math.hypot(segments[row, 2] - x, segments[row, 3] - y) / size) + 1
        step_x, step_y = (segments[row, 2] - x) / pieces, (segments[row, 3] - y) / pieces
        half_x, half_y = abs(step_x) / 2 + reach[row], abs(step_y) / 2 + reach[row]
        done = (1, 0, 1, 0)
        for piece in range(pieces):
            mid_x, mid_y = x + (piece + 0.5) * step_x, y + (piece + 0.5) * step_y
            left, right = math.floor((mid_x - half_x) / size), math.floor((mid_x + half_x) / size)
            bottom, top = math.floor((mid_y - half_y) / size), math.floor((mid_y + half_y) / size)
            for column in range(left, right + 1):
                for line in range(bottom, top + 1):
                    if not (done[0] <= column <= done[1] and done[2] <= line <= done[3]):
                        if count < len(keys):
                            keys[count], members[count] = column * 2**31 + line, row
                        count += 1
            done = (left, right, bottom, top)
    return count


@njit(cache=True)
def _point_gap2(segments: np.ndarray, row: int, x: float, y: float) -> float:
    x, y = x - segments[row, 0], y - segments[row, 1]
    dx, dy = segments[row, 2] - segments[row, 0], segments[row, 3] - segments[row, 1]
    along = min(1.0, max(0.0, (x * dx + y * dy) / max(dx * dx + dy * dy, 1e-30)))
    return (x - along * dx) ** 2 + (y - along * dy) ** 2


@njit(cache=True)
def _straddles(segments: np.ndarray, row: int, other: int) -> bool:
    x, y = segments[row, 0], segments[row, 1]
    dx, dy = segments[row, 2] - x, segments[row, 3] - y
    side = dx * (segments[other, 1] - y) - dy * (segments[other, 0] - x)
    return side * (dx * (segments[other, 3] - y) - dy * (segments[other, 2] - x)) < 0


@njit(cache=True)
def group_cell(
    segments: np.ndarray,
    owner: np.ndarray,
    members: np.ndarray,
    start: int,
    stop: int,
    groups: np.ndarray,
    boxes: np.ndarray,
) -> int:
    """Split a cell's segments by operation. Fills rows of operation, start and stop, and each group's box."""
    count = 0
    for at in range(start, stop):
        row = members[at]
        if count == 0 or groups[count - 1, 0] != owner[row]:
            groups[count, 0], groups[count, 1] = owner[row], at
            boxes[count, 0] = boxes[count, 1] = np.inf
            boxes[count, 2] = boxes[count, 3] = -np.inf
            count += 1
        groups[count - 1, 2] = at + 1
        for axis in range(2):
            boxes[count - 1, axis] = min(boxes[count - 1, axis], segments[row, axis], segments[row, axis + 2])
            boxes[count - 1, axis + 2] = max(
                boxes[count - 1, axis + 2], segments[row, axis], segments[row, axis + 2]
            )
    return count


@njit(cache=True)
def groups_meet(
    segments: np.ndarray,
    members: np.ndarray,
    groups: np.ndarray,
    boxes: np.ndarray,
    one: int,
    other: int,
    radii: np.ndarray,
    margin_mm: float,
) -> bool:
    """Whether two groups of a cell overlap. `radii` has rows of path radius and hole radius."""
    reach = radii[groups[one, 0], 1] + radii[groups[other, 0], 1]
    if np.isnan(reach):
        reach = (
            radii[groups[one, 0], 0] + radii[groups[other, 0], 0] + 3 * CHORD_ERROR_MM * np.sign(margin_mm)
        )
    reach = max(reach + margin_mm, _TOUCH_MM)
    left, bottom = boxes[other, 0] - reach, boxes[other, 1] - reach
    right, top = boxes[other, 2] + reach, boxes[other, 3] + reach
    if boxes[one, 2] < left or boxes[one, 0] > right or boxes[one, 3] < bottom or boxes[one, 1] > top:
        return False
    for at in range(groups[one, 1], groups[one, 2]):
        a = members[at]
        x0, y0, x1, y1 = segments[a, 0], segments[a, 1], segments[a, 2], segments[a, 3]
        if max(x0, x1) < left or min(x0, x1) > right or max(y0, y1) < bottom or min(y0, y1) > top:
            continue
        for place in range(groups[other, 1], groups[other, 2]):
            b = members[place]
            gap2 = min(
                _point_gap2(segments, b, x0, y0),
                _point_gap2(segments, b, x1, y1),
                _point_gap2(segments, a, segments[b, 0], segments[b, 1]),
                _point_gap2(segments, a, segments[b, 2], segments[b, 3]),
            )
            if gap2 <= reach * reach or (_straddles(segments, a, b) and _straddles(segments, b, a)):
                return True
    return False


@njit(cache=True)
def surrounds(
    segments: np.ndarray, first: np.ndarray, slack_mm: np.ndarray, members: np.ndarray, x: float, y: float
) -> bool:
    """Whether these operations' paths lie left of, right of, above and below a point.

    Every closed contour round the point does that, whatever its lead-ins, laps and micro-joints.
    """
    sides = 0
    for member in members:
        for row, column in ((first[member], 0), (first[member + 1] - 1, 2)):
            dx, dy = segments[row, column] - x, segments[row, column + 1] - y
            sides |= (abs(dx) < slack_mm[member]) * (1 + (dy > 0)) | (abs(dy) < slack_mm[member]) * (
                4 + 4 * (dx > 0)
            )
        for row in range(first[member], first[member + 1]):
            for axis in range(2):
                a, b = segments[row, axis] - (x, y)[axis], segments[row, axis + 2] - (x, y)[axis]
                if a * b <= 0:
                    c, d = segments[row, 1 - axis] - (y, x)[axis], segments[row, 3 - axis] - (y, x)[axis]
                    low = min(c, d) if a == b else c + (d - c) * a / (a - b)
                    high = max(c, d) if a == b else low
                    sides |= ((low <= _TOUCH_MM) + 2 * (high >= -_TOUCH_MM)) << 2 * axis
            if sides == SURROUNDED:
                return True
    return False
