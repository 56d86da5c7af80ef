"""The kernel that follows the tool through a program and lists its moves."""

import math

import numpy as np
from numba import njit

from gcodeopt.machine.dialect import Role

# Kinds of move.
RAPID, FEED, ARC, DWELL, PROBE, HIT = range(6)
# Flags of a move. The low three bits are the axes whose work position is unknown at its end.
XY_FLOATING, Z_FLOATING = 3, 4
ANCHOR = 8  # It states an axis that was unknown, so where it starts is a guess.
IN_CYCLE = 16
TO_HOLE = 32  # A cycle's own move to its hole.
BAD_ARC = 64
# Columns of the tables of moves.
START, END, CENTRE, AMOUNT, COLUMNS = 0, 3, 6, 8, 9
LINE, KIND, FLAGS = range(3)
# What a line does, beyond the motion roles.
SETS_ORIGIN, PASSES_POINT, PUNCHES, PAUSES = 100, 101, 102, 103
# Bits of a line's settings, above its plane in the low two.
INCREMENTAL, ABSOLUTE_CENTRES, RETURNS_TO_R, IN_RUN = 4, 8, 16, 32

_RAPID, _LINE, _ARC_CW, _ARC_CCW, _PROBE = (int(role) for role in tuple(Role)[1:6])
_DRILL, _DRILL_DWELL, _PECK, _CHIP_BREAK, _TAP, _TAP_LEFT, _BORE, _BORE_DWELL = (
    int(role) for role in tuple(Role)[7:15]
)
_BACK_BORE = int(Role.BACK_BORE)
_X, _Z, _I, _K, _R, _P = (ord(letter) - 65 for letter in "XZIKRP")


@njit(cache=True)
def _add(
    table: np.ndarray, tags: np.ndarray, count: int, at: np.ndarray, x: float, y: float, z: float, tag: int
) -> int:
    """Move `at` to x, y, z. Moves past the tables' end are only counted. `tag` packs line, kind and flags."""
    row = min(count, len(table) - 1)
    for axis in range(3):
        table[row, START + axis] = at[axis]
    at[0], at[1], at[2] = x, y, z
    for axis in range(3):
        table[row, END + axis] = at[axis]
    table[row, CENTRE] = table[row, CENTRE + 1] = table[row, AMOUNT] = 0.0
    tags[row, LINE], tags[row, KIND], tags[row, FLAGS] = tag >> 16, tag >> 8 & 255, tag & 255
    return count + 1


@njit(cache=True)
def _on_grid(length_mm: float) -> float:
    """Sums of increments land on the same number whatever their order."""
    return np.rint(length_mm * 1e9) / 1e9 + 0.0


@njit(cache=True)
def _shape_arc(row: np.ndarray, given: np.ndarray, settings: int, clockwise: bool) -> bool:
    """Fill in an arc's centre and signed sweep. False where no such arc exists."""
    first, second = (0, 2, 1)[settings & 3], (1, 0, 2)[settings & 3]
    u0, v0, u1, v1 = row[START + first], row[START + second], row[END + first], row[END + second]
    chord = math.hypot(u1 - u0, v1 - v0)
    if not np.isnan(given[_R]):
        radius = abs(given[_R])
        if chord == 0.0 or chord > 2 * radius * 1.002 + 0.06:
            return False
        rise = math.sqrt(max(0.0, radius * radius - chord * chord / 4)) / chord
        rise = -rise if clockwise == (given[_R] > 0) else rise
        u, v = (u0 + u1) / 2 - rise * (v1 - v0), (v0 + v1) / 2 + rise * (u1 - u0)
    else:
        u, v = given[_I + first], given[_I + second]
        if settings & ABSOLUTE_CENTRES:
            u, v = u0 if np.isnan(u) else u, v0 if np.isnan(v) else v
        else:
            u, v = _on_grid(u0 + (0.0 if np.isnan(u) else u)), _on_grid(v0 + (0.0 if np.isnan(v) else v))
        radius = math.hypot(u0 - u, v0 - v)
        mismatch = abs(radius - math.hypot(u1 - u, v1 - v))
        if mismatch > 3.0 or mismatch > max(0.1, 0.01 * radius):
            return False
    turn = math.atan2(v1 - v, u1 - u) - math.atan2(v0 - v, u0 - u)
    turn = (-turn if clockwise else turn) % (2 * math.pi)
    turn = 2 * math.pi if chord == 0.0 else turn
    turn += 2 * math.pi * (min(given[_P], 1e4) - 1 if given[_P] >= 1 else 0.0)
    row[CENTRE], row[CENTRE + 1], row[AMOUNT] = u, v, -turn if clockwise else turn
    return True


@njit(cache=True)
def _drill(
    table: np.ndarray,
    tags: np.ndarray,
    count: int,
    at: np.ndarray,
    tag: int,
    cycle: int,
    levels: tuple[float, float, float, float],
    peck_mm: float,
    dwell_s: float,
    back_off_mm: float,
) -> int:
    """One hole, from above it to back above it."""
    r_mm, bottom_mm, fed_out_mm, clear_mm = levels
    x, y = at[0], at[1]
    rapid, feed = tag | RAPID << 8, tag | FEED << 8
    if at[2] != r_mm:
        count = _add(table, tags, count, at, x, y, r_mm, rapid)
    if cycle in (_PECK, _CHIP_BREAK) and peck_mm > 0:
        pecks = math.ceil(min((r_mm - bottom_mm) / peck_mm - 1e-9, 1e9)) - 1
        if count + 3 * pecks > len(table):
            count += 3 * max(pecks, 0)
            pecks = 0
        for peck in range(1, pecks + 1):
            depth_mm = _on_grid(r_mm - peck * peck_mm)
            count = _add(table, tags, count, at, x, y, depth_mm, feed)
            if cycle == _PECK:
                count = _add(table, tags, count, at, x, y, r_mm, rapid)
            count = _add(table, tags, count, at, x, y, _on_grid(depth_mm + back_off_mm), rapid)
    count = _add(table, tags, count, at, x, y, bottom_mm, feed)
    if dwell_s > 0 and cycle not in (_DRILL, _PECK, _CHIP_BREAK, _BORE):
        count = _add(table, tags, count, at, x, y, bottom_mm, tag | DWELL << 8)
        table[min(count, len(table)) - 1, AMOUNT] = dwell_s
    if _TAP <= cycle <= _BORE_DWELL:
        count = _add(table, tags, count, at, x, y, fed_out_mm, feed)
    if at[2] != clear_mm:
        count = _add(table, tags, count, at, x, y, clear_mm, rapid)
    return count


@njit(cache=True, nogil=True)
def trace(
    first_word: np.ndarray,
    letter: np.ndarray,
    meaning: np.ndarray,
    action: np.ndarray,
    settings: np.ndarray,
    lost: np.ndarray,
    holes: np.ndarray,
    rises_first: bool,
    back_off_mm: float,
    table: np.ndarray,
    tags: np.ndarray,
) -> int:
    """List the moves, and return how many there are; if more than the tables hold, call again.

    Each move starts where the last ended, except across G92. `holes` has a row of Z, R, Q, P and
    repeats for each cycle line. A TO_HOLE move keeps its run's initial level and its R plane in CENTRE.
    """
    at, to, given = np.zeros(3), np.zeros(3), np.empty(27)
    floating, count, hole = 7, 0, 0
    initial_mm, initial_floating = np.nan, 0
    for line in range(len(action)):
        act, mode = action[line] + 0, settings[line] + 0
        floating |= lost[line, 0]
        if not mode & IN_RUN:
            initial_mm = np.nan
        if act != 0:
            given[:] = np.nan
            for word in range(first_word[line], first_word[line + 1]):
                given[letter[word]] = meaning[word]
            is_hole = _DRILL <= act <= _BACK_BORE
            stated = 0
            for axis in range(3):
                to[axis] = at[axis]
                if np.isnan(given[_X + axis]) or act == PAUSES or (is_hole and axis == 2):
                    continue
                if mode & INCREMENTAL and act != SETS_ORIGIN:
                    to[axis] = _on_grid(at[axis] + given[_X + axis])
                else:
                    to[axis], stated = given[_X + axis], stated | 1 << axis
            unknown_start = floating
            tag = line << 16 | (ANCHOR if stated & floating else 0) | floating & ~stated
            floating &= ~stated
            if act == SETS_ORIGIN:
                at[0], at[1], at[2] = to[0], to[1], to[2]
            elif act == PAUSES:
                count = _add(table, tags, count, at, at[0], at[1], at[2], tag | DWELL << 8)
                for index in (_P, _X, 20, 18):  # P, X, U, then S, which wins on Marlin.
                    if given[index] >= 0:
                        table[min(count, len(table)) - 1, AMOUNT] = given[index]
            elif is_hole:
                if np.isnan(initial_mm):
                    initial_mm, initial_floating = at[2], floating & Z_FLOATING
                bottom_mm, r_mm, repeats = holes[hole, 0], holes[hole, 1], holes[hole, 4]
                if mode & INCREMENTAL:
                    r_mm = _on_grid(initial_mm + r_mm)
                    bottom_mm = _on_grid(r_mm + bottom_mm)
                clear_mm = r_mm if mode & RETURNS_TO_R else max(initial_mm, r_mm)
                step_x, step_y = (to[0] - at[0], to[1] - at[1]) if mode & INCREMENTAL else (0.0, 0.0)
                anchor, tag = tag & ANCHOR, tag & ~ANCHOR | IN_CYCLE
                if (rises_first and initial_mm < r_mm and at[2] != r_mm) or (
                    floating & Z_FLOATING and at[2] < r_mm
                ):
                    count = _add(table, tags, count, at, at[0], at[1], r_mm, tag)
                for repeat in range(int(max(repeats, 1.0))):
                    x, y = _on_grid(to[0] + repeat * step_x), _on_grid(to[1] + repeat * step_y)
                    level_mm = clear_mm if rises_first and at[2] <= r_mm else at[2]
                    count = _add(table, tags, count, at, x, y, level_mm, tag | TO_HOLE | anchor)
                    row = min(count, len(table)) - 1
                    table[row, CENTRE], table[row, CENTRE + 1] = initial_mm, r_mm
                    if repeats >= 1:
                        # LinuxCNC's G89 feeds all the way back to the return level.
                        fed_out_mm = clear_mm if rises_first and act == _BORE_DWELL else r_mm
                        levels = (r_mm, bottom_mm, fed_out_mm, clear_mm)
                        peck_mm, dwell_s = holes[hole, 2], holes[hole, 3]
                        count = _drill(
                            table, tags, count, at, tag, act, levels, peck_mm, dwell_s, back_off_mm
                        )
                known = mode & RETURNS_TO_R and not mode & INCREMENTAL
                floating = floating & XY_FLOATING | (0 if known else initial_floating)
                hole += 1
            elif act in (_ARC_CW, _ARC_CCW):
                count = _add(table, tags, count, at, to[0], to[1], to[2], tag | ARC << 8)
                row = min(count, len(table)) - 1
                if not _shape_arc(table[row], given, mode, act == _ARC_CW):
                    tags[row, KIND] = FEED
                    in_plane = (3, 5, 6)[mode & 3]
                    tags[row, FLAGS] |= 0 if unknown_start & in_plane else BAD_ARC
            elif act == _PROBE:
                # A probe aims past the surface, and stops at it.
                z = 0.0 if at[2] > 0.0 > to[2] else to[2]
                count = _add(table, tags, count, at, to[0], to[1], z, tag | PROBE << 8)
            elif act != PASSES_POINT or to[0] != at[0] or to[1] != at[1] or to[2] != at[2]:
                count = _add(
                    table, tags, count, at, to[0], to[1], to[2], tag | (FEED if act == _LINE else RAPID) << 8
                )
                if act == PUNCHES:
                    count = _add(table, tags, count, at, at[0], at[1], at[2], tag | HIT << 8)
        floating |= lost[line, 1]
    return count
