"""Every move of a program, in millimetres and work coordinates, with its cycles expanded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcodeopt.errors import InputError
from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import ALL_AXES, Barrier, Barriers
from gcodeopt.gcode.codes import MOTION_ROLES, Codes, is_cycle
from gcodeopt.gcode.modes import CYCLE_MODES, Mode, Modes
from gcodeopt.gcode.words import Words
from gcodeopt.machine.dialect import Dialect, Role

MOST_MOVES = 20_000_000
MOST_REPEATS = 9999
PLANE_AXES = np.array([(0, 1, 2), (2, 0, 1), (1, 2, 0)])
"""For G17, G18 and G19: the plane's first and second axes, and the axis across it."""


@dataclass(frozen=True)
class Moves:
    """One entry a move. Kinds and flags are named in `tracer`."""

    table: np.ndarray
    line: np.ndarray
    kind: np.ndarray
    flags: np.ndarray
    plane: np.ndarray
    """A row of PLANE_AXES."""
    first_of_line: np.ndarray
    """For each line, and one more, the first move on or after it."""

    def __len__(self) -> int:
        return len(self.line)

    @property
    def start_mm(self) -> np.ndarray:
        return self.table[:, tracer.START : tracer.START + 3]

    @property
    def end_mm(self) -> np.ndarray:
        return self.table[:, tracer.END : tracer.END + 3]

    @property
    def centre_mm(self) -> np.ndarray:
        """An arc's centre, on its plane's two axes."""
        return self.table[:, tracer.CENTRE : tracer.CENTRE + 2]

    @property
    def amount(self) -> np.ndarray:
        """An arc's sweep in radians, negative when clockwise; a dwell's seconds."""
        return self.table[:, tracer.AMOUNT]

    def flagged(self, flags: int) -> np.ndarray:
        return self.flags & flags != 0

    @cached_property
    def xy_mm(self) -> np.ndarray:
        """The distance from start to end, seen from above."""
        return np.hypot(self.end_mm[:, 0] - self.start_mm[:, 0], self.end_mm[:, 1] - self.start_mm[:, 1])

    @cached_property
    def sideways(self) -> np.ndarray:
        return (self.xy_mm > 0) | (self.kind == tracer.ARC)

    @cached_property
    def z_range_mm(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest Z of each move, with the bulge of an upright arc."""
        start, end = self.start_mm[:, 2], self.end_mm[:, 2]
        low, high = np.minimum(start, end), np.maximum(start, end)
        upright = np.flatnonzero((self.kind == tracer.ARC) & (self.plane != 0))
        radius, angle = self.polar_start(upright)
        sweep, in_zx = self.amount[upright], self.plane[upright] == 1
        centre_z = np.where(in_zx, self.centre_mm[upright, 0], self.centre_mm[upright, 1])
        crest = np.where(in_zx, 0.0, np.pi / 2)
        for bound, direction, side in ((high, crest, 1), (low, crest + np.pi, -1)):
            to_crest = (direction - angle) * np.sign(sweep) % (2 * np.pi)
            # A lead-in that is tangent at its end must not bulge by its rounding error.
            passes = (to_crest > 0.02) & (to_crest < np.abs(sweep) - 0.02)
            bound[upright[passes]] = (centre_z + side * radius)[passes]
        return low, high

    def polar_start(self, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The radius and the starting angle of these arcs."""
        axes = PLANE_AXES[self.plane[arcs]]
        u = self.start_mm[arcs, axes[:, 0]] - self.centre_mm[arcs, 0]
        v = self.start_mm[arcs, axes[:, 1]] - self.centre_mm[arcs, 1]
        return np.hypot(u, v), np.arctan2(v, u)

    def flattened(self, chosen: np.ndarray, tolerance_mm: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The chosen moves as straight pieces: their starts, their ends, and the move of each."""
        is_arc = self.kind[chosen] == tracer.ARC
        arcs = chosen[is_arc]
        radius, angle = self.polar_start(arcs)
        sweep = self.amount[arcs]
        pieces = np.ones(len(chosen), np.int64)
        pieces[is_arc] = np.clip(np.ceil(np.abs(sweep) * np.sqrt(radius / (8 * tolerance_mm))), 1, 4096)
        move = np.repeat(chosen, pieces)
        start, end = self.start_mm[move], self.end_mm[move]
        inner = pieces[is_arc] - 1
        arc = np.repeat(np.arange(len(arcs)), inner)
        step = np.arange(len(arc)) - np.repeat(np.cumsum(inner) - inner, inner) + 1
        share = step / (inner[arc] + 1)
        rows = (np.cumsum(pieces) - pieces)[is_arc][arc] + step
        point = start[rows] + (end[rows] - start[rows]) * share[:, None]
        axes, turned = PLANE_AXES[self.plane[arcs]][arc], angle[arc] + sweep[arc] * share
        point[np.arange(len(arc)), axes[:, 0]] = self.centre_mm[arcs, 0][arc] + radius[arc] * np.cos(turned)
        point[np.arange(len(arc)), axes[:, 1]] = self.centre_mm[arcs, 1][arc] + radius[arc] * np.sin(turned)
        start[rows], end[rows - 1] = point, point
        return start, end, move


def read_moves(words: Words, codes: Codes, modes: Modes, barriers: Barriers, dialect: Dialect) -> Moves:
    action = _actions(words, codes, modes, barriers)
    plane = (modes.values(Mode.PLANE) - Role.PLANE_XY).astype(np.uint8)
    settings = plane.copy()
    settings[modes.values(Mode.DISTANCE) == Role.INCREMENTAL] |= tracer.INCREMENTAL
    settings[modes.values(Mode.ARC_CENTRES) == Role.ARC_ABSOLUTE] |= tracer.ABSOLUTE_CENTRES
    settings[modes.values(Mode.RETURN) == Role.RETURN_R] |= tracer.RETURNS_TO_R
    settings[is_cycle(modes.values(Mode.MOTION))] |= tracer.IN_RUN
    holes = _hole_table(words, modes, dialect, np.flatnonzero(is_cycle(action)))
    lost = np.stack([barriers.lost_before, barriers.lost_after], axis=1)
    room = int(np.count_nonzero(action)) + 5 * len(holes) + 1
    while True:
        table, tags = np.empty((room, tracer.COLUMNS)), np.empty((room, 3), np.int32)
        count = tracer.trace(
            words.first_word, words.letter, modes.meaning, action, settings, lost, holes,
            dialect.cycle_rises_first, float(dialect.peck_clearance_mm), table, tags,
        )  # fmt: skip
        if count < room:
            break
        if count > MOST_MOVES:
            raise InputError(
                "this program has too many moves",
                file=words.source.name,
                cause=f"with repeats and pecks it has {count:,}, and the limit is {MOST_MOVES:,}",
                remedy="look for a tiny Q or a huge L, or post it in several files",
            )
        room = count + count // 2 + 1
    line = tags[:count, tracer.LINE].copy()
    first_of_line = np.concatenate([[0], np.cumsum(np.bincount(line, minlength=words.line_count))])
    kind, flags = (tags[:count, column].astype(np.uint8) for column in (tracer.KIND, tracer.FLAGS))
    return Moves(table[:count], line, kind, flags, plane[line], first_of_line)


def _actions(words: Words, codes: Codes, modes: Modes, barriers: Barriers) -> np.ndarray:
    motion = np.nan_to_num(modes.values(Mode.MOTION), nan=Role.RAPID).astype(np.uint8)
    motion[motion == Role.CANCEL_CYCLE] = Role.RAPID
    punching = (modes.values(Mode.PUNCHING) == Role.PUNCH_MODE) & ~codes.has(*MOTION_ROLES)
    motion[punching] = tracer.PUNCHES
    motion[codes.has(Role.NO_HIT)] = Role.RAPID
    action = np.where(modes.moving, motion, np.uint8(0))
    action[codes.has(Role.HOME) & (barriers.kind == Barrier.HOME)] = tracer.PASSES_POINT
    action[codes.has(Role.SET_ORIGIN)] = tracer.SETS_ORIGIN
    action[codes.has(Role.DWELL)] = tracer.PAUSES
    # A hole is not traced across another plane, or with no depth or R plane.
    holes = np.flatnonzero(is_cycle(action))
    undefined = np.isnan(modes.at(Mode.CYCLE_Z, holes) + modes.at(Mode.CYCLE_R, holes))
    untraced = holes[undefined | (modes.at(Mode.PLANE, holes) != Role.PLANE_XY)]
    action[untraced] = 0
    barriers.lost_after[untraced] = ALL_AXES
    return action


def _hole_table(words: Words, modes: Modes, dialect: Dialect, lines: np.ndarray) -> np.ndarray:
    holes = np.ones((len(lines), 5))
    if not len(lines):
        return holes
    for column, mode in enumerate(CYCLE_MODES.values()):
        holes[:, column] = np.nan_to_num(modes.at(mode, lines))
    for letter in dialect.repeat_words:
        repeats = words.column(letter)[lines]
        holes[:, 4] = np.where(np.isnan(repeats), holes[:, 4], repeats)
    too_many = (holes[:, 4] > MOST_REPEATS) | (np.cumsum(holes[:, 4]) > MOST_MOVES)
    for line in lines[too_many][:1].tolist():
        raise words.error(
            line,
            "this cycle repeats too often",
            cause=f"the limit is {MOST_REPEATS} repeats a line, and {MOST_MOVES:,} moves in all",
            remedy="correct the repeat count",
        )
    return holes
