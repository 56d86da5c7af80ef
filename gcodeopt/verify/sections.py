"""The checks that replace "barriers stay in place" when whole tool sections may move."""

from collections import Counter
from dataclasses import replace

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.arrays import latest
from gcodeopt.gcode.barriers import Barrier
from gcodeopt.gcode.codes import is_cycle
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.sections import section_footprints, walls, work_offsets
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role
from gcodeopt.verify.fingerprint import mixed
from gcodeopt.verify.objection import Objection
from gcodeopt.verify.order import swapped_pair

_KEPT_WITH_THEIR_SECTION = (Barrier.HOME, Barrier.CYCLE, Barrier.DWELL)


def between_walls(work: Work) -> Work:
    """The same program with only the walls as its fixed lines."""
    wall = walls(work)
    return replace(work, fixed=work.fixed * wall, zone=(2 * np.cumsum(wall) - wall).astype(np.int32))


def check_sections(original: Work, candidate: Work, source: np.ndarray, rules: Rules) -> Objection | None:
    return (
        _zones_stay_whole(original, candidate, source)
        or _order(original, candidate, source, rules)
        or _start_up_code(original, candidate, source)
        or _changes(original, candidate)
        or _fixed_moves(original, candidate)
    )


def _at(original: Work, candidate: Work, source: np.ndarray, operation: int) -> tuple[int, int]:
    old = original.program.moves.line[original.first[source[operation]]]
    return int(old), int(candidate.program.moves.line[candidate.first[operation]])


def _zones_stay_whole(original: Work, candidate: Work, source: np.ndarray) -> Objection | None:
    """Within a section, nothing crosses a barrier."""
    changes = original.program.words.line[original.program.codes.of(Role.TOOL_CHANGE)]
    section = np.searchsorted(changes, original.program.moves.line[original.first], "right")[source]
    zone = original.operation_zone[source]
    same = np.diff(section) == 0
    broken = same & ((np.diff(zone) < 0) | ((np.diff(zone) == 0) != (np.diff(candidate.operation_zone) == 0)))
    if np.count_nonzero(~same) >= len(np.unique(section)) > 0:
        broken = ~same
    for at in np.flatnonzero(broken)[:1].tolist():
        return Objection(
            "barriers", "this cut has left its tool section", *_at(original, candidate, source, at + 1)
        )
    return None


def _order(original: Work, candidate: Work, source: np.ndarray, rules: Rules) -> Objection | None:
    rank = np.argsort(source)
    zone_starts = np.flatnonzero(np.diff(original.operation_zone, prepend=-1))
    zone_rank = np.repeat(np.minimum.reduceat(rank, zone_starts), np.diff(zone_starts, append=len(rank)))
    by_zone = np.argsort(np.argsort(zone_rank, kind="stable"))
    if (np.diff(by_zone) == 1).all():
        return None
    offsets = work_offsets(original)
    stretch = np.cumsum(np.diff(offsets, prepend=offsets[0]) != 0)
    for at in np.flatnonzero((np.diff(stretch[source]) < 0) & (not rules.separate_offsets))[:1].tolist():
        message = "this cut has passed one under another work offset, which may be the same part"
        return Objection("overlap", message, *_at(original, candidate, source, at))
    found = swapped_pair(section_footprints(original, range(len(rank)), rules), by_zone)
    if found is None:
        return None
    rule, message, earlier, later = found
    old, _ = _at(original, candidate, source, rank[earlier])
    return Objection(rule, message, old, _at(original, candidate, source, rank[later])[1])


def _length_offsets(work: Work) -> np.ndarray:
    """For each operation, the G43 or G49 in force and its H."""
    words = work.program.words
    codes = work.program.codes.of(Role.LENGTH_OFFSET, Role.LENGTH_CANCEL)
    stated = np.append(0.0, words.value[codes] + 100 * np.nan_to_num(words.column("H"))[words.line[codes]])
    return stated[np.searchsorted(words.line[codes], work.program.moves.line[work.first], "right")]


def _start_up_code(original: Work, candidate: Work, source: np.ndarray) -> Objection | None:
    for at in np.flatnonzero(_length_offsets(original)[source] != _length_offsets(candidate))[:1].tolist():
        return Objection(
            "cuts", "this cut runs under another length offset", *_at(original, candidate, source, at)
        )
    ours, theirs = (
        np.flatnonzero(np.isin(work.fixed, _KEPT_WITH_THEIR_SECTION)) for work in (original, candidate)
    )
    kept = Counter(candidate.program.words.line_text(line) for line in theirs.tolist())
    for line in ours.tolist():
        kept[original.program.words.line_text(line)] -= 1
        if kept[original.program.words.line_text(line)] < 0:
            return Objection("barriers", "this start-up or shut-down line is missing", line)
    return None


def _changes(original: Work, candidate: Work) -> Objection | None:
    """Each tool is loaded at a height where the original loaded it, with no more running than there was."""

    def states(work: Work) -> dict[int, tuple[int, int]]:
        program, modes = work.program, work.program.modes
        lines = program.words.line[program.codes.of(Role.TOOL_CHANGE)]
        homed = _homed(work)[lines]
        z_mm = np.append(0.0, program.moves.end_mm[:, 2])[program.moves.first_of_line[lines]]
        place = mixed(modes.at(Mode.TOOL, lines), homed, np.where(homed, 0.0, z_mm))
        running = (modes.at(Mode.SPINDLE, lines) != Role.SPINDLE_OFF) + 2 * (
            modes.at(Mode.COOLANT, lines) != 0
        )
        running += 4 * is_cycle(modes.at(Mode.MOTION, lines))
        return dict(zip(lines.tolist(), zip(place.tolist(), running.tolist(), strict=True), strict=True))

    ours = set(states(original).values())
    for line, (place, running) in states(candidate).items():
        if not any((place, running | more) in ours for more in range(8)):
            return Objection(
                "barriers", "this tool change is reached in another state or at another height", None, line
            )
    return None


def _homed(work: Work) -> np.ndarray:
    """For each line, whether Z was sent home and has not been moved since."""
    names_z = work.program.words.has("Z")
    home = work.program.codes.has(Role.HOME, Role.MACHINE_COORDINATES) & (
        names_z | ~work.program.words.has("XY")
    )
    return latest(home) > latest(names_z & ~home)


def _fixed_moves(original: Work, candidate: Work) -> Objection | None:
    """A section's first move sideways is the original's, or is made with Z at home."""

    def paths(work: Work) -> tuple[np.ndarray, np.ndarray]:
        moves = work.program.moves
        chosen = np.flatnonzero(
            (moves.sideways | moves.flagged(tracer.ANCHOR)) & work.travel & (work.fixed[moves.line] > 0)
        )
        chosen = chosen[~_homed(work)[moves.line[chosen]] & work.program.words.has("XY")[moves.line[chosen]]]
        return moves.line[chosen], mixed(*moves.start_mm[chosen].T, *moves.end_mm[chosen].T)

    (_, ours), (lines, theirs) = paths(original), paths(candidate)
    for line in lines[~np.isin(theirs, ours)][:1].tolist():
        return Objection(
            "height", "this move now starts from another place, and Z is not at home", None, line
        )
    return None
