"""A simulator that plays a finished schedule. It shares no code with the search or the timing."""

from collections import Counter
from dataclasses import dataclass

from gcodeopt.shop.cell.model import Cell, Move, Schedule

_SLACK = 1e-9  # relative


class ImpossibleScheduleError(Exception):
    """The cell cannot run this schedule."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Work:
    station: int
    part: int
    copy: int
    start_s: float
    end_s: float
    unloaded_at_s: float


@dataclass(frozen=True, slots=True)
class Replay:
    work: tuple[Work, ...]
    robot_busy_s: float


def replay(cell: Cell, schedule: Schedule) -> Replay:
    """What each machine did. Raises at the first move that could not happen as stated."""
    loaded_by: dict[int, Move] = {}
    steps_done: Counter[tuple[int, int]] = Counter()
    work = []
    free_at_s = busy_s = 0.0
    robot_at = 0
    for number, move in enumerate(schedule.moves, 1):
        at = f"move {number}"
        part, step = cell.parts[move.part], steps_done[move.part, move.copy]
        stations = [0, *(station for station, _ in part.route), cell.output]
        _require(stations[step : step + 2] == [move.source, move.target], f"{at} leaves the part's route")
        approach_s = abs(move.source - robot_at) * cell.travel_s
        carry_s = cell.pick_s + abs(move.target - move.source) * cell.travel_s + cell.drop_s
        _require(_in_order(free_at_s + approach_s, move.pick_at_s), f"{at} starts before the robot arrives")
        _require(_in_order(move.pick_at_s + carry_s, move.dropped_at_s), f"{at} is too quick")
        if move.source:
            start_s = loaded_by.pop(move.source).dropped_at_s
            end_s = start_s + part.route[step - 1][1]
            _require(_in_order(end_s, move.pick_at_s), f"{at} takes a part that is still being cut")
            work.append(
                Work(
                    station=move.source,
                    part=move.part,
                    copy=move.copy,
                    start_s=start_s,
                    end_s=end_s,
                    unloaded_at_s=move.pick_at_s,
                )
            )
        _require(move.target not in loaded_by, f"{at} drops onto a full machine")
        if move.target != cell.output:
            loaded_by[move.target] = move
        steps_done[move.part, move.copy] += 1
        free_at_s, robot_at = move.dropped_at_s, move.target
        busy_s += approach_s + carry_s
    wanted = {(n, c + 1): len(p.route) + 1 for n, p in enumerate(cell.parts) for c in range(p.quantity)}
    _require(dict(steps_done) == wanted, "not every part reaches the output exactly once")
    return_s = robot_at * cell.travel_s
    _require(_in_order(free_at_s + return_s, schedule.makespan_s), "the robot is not back by the makespan")
    return Replay(tuple(work), busy_s + return_s)


def _in_order(earlier_s: float, later_s: float) -> bool:
    return earlier_s <= later_s * (1 + _SLACK)


def _require(holds: bool, complaint: str) -> None:
    if not holds:
        raise ImpossibleScheduleError(complaint)
