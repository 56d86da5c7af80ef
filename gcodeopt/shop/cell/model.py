"""The cell and its schedule. Station 0 is the input, the machines follow, and the output is last."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise


@dataclass(frozen=True, slots=True)
class Part:
    name: str
    route: tuple[tuple[int, float], ...]
    """Each machine's station and the seconds on it. No machine follows itself."""
    quantity: int = 1


@dataclass(frozen=True, slots=True, kw_only=True)
class Cell:
    machines: tuple[str, ...]
    parts: tuple[Part, ...]
    pick_s: float = 3.0
    drop_s: float = 3.0
    travel_s: float = 3.0
    """Between neighbouring stations."""

    @property
    def output(self) -> int:
        return len(self.machines) + 1

    @property
    def station_names(self) -> tuple[str, ...]:
        return ("input", *self.machines, "output")

    def stations_of(self, part: Part) -> list[int]:
        return [0, *(station for station, _ in part.route), self.output]

    def carry_s(self, source: int, target: int) -> float:
        return self.pick_s + abs(target - source) * self.travel_s + self.drop_s


@dataclass(frozen=True, slots=True, kw_only=True)
class Move:
    part: int
    copy: int
    source: int
    target: int
    pick_at_s: float
    dropped_at_s: float


@dataclass(frozen=True, slots=True)
class Schedule:
    moves: tuple[Move, ...]
    makespan_s: float


def timed(cell: Cell, commands: Sequence[int]) -> Schedule:
    """Each move as early as it can be. Command c > 0 unloads station c; any other loads part -c."""
    held: dict[int, tuple[int, int, int, float]] = {}
    entered = [0] * len(cell.parts)
    moves = []
    now_s, robot_at = 0.0, 0
    for command in commands:
        source = max(command, 0)
        if source:
            part, copy, step, ready_s = held.pop(source)
        else:
            entered[-command] += 1
            part, copy, step, ready_s = -command, entered[-command], 0, 0.0
        target, work_s = (*cell.parts[part].route, (cell.output, 0.0))[step]
        pick_at_s = max(ready_s, now_s + abs(source - robot_at) * cell.travel_s)
        now_s, robot_at = pick_at_s + cell.carry_s(source, target), target
        held[target] = (part, copy, step + 1, now_s + work_s)
        moves.append(
            Move(part=part, copy=copy, source=source, target=target, pick_at_s=pick_at_s, dropped_at_s=now_s)
        )
    return Schedule(tuple(moves), now_s + robot_at * cell.travel_s)


def one_at_a_time_s(cell: Cell, part: Part) -> float:
    carrying_s = sum(cell.carry_s(*leg) for leg in pairwise(cell.stations_of(part)))
    return carrying_s + sum(work_s for _, work_s in part.route) + cell.output * cell.travel_s


def lower_bound_s(cell: Cell) -> float:
    """No schedule beats the robot's own work, the busiest machine's, or the longest part's."""
    return_s = cell.output * cell.travel_s
    # After unloading a machine the robot must go elsewhere for its next part, unless the same one returns.
    revisits = any(len(set(cell.stations_of(part))) < len(part.route) + 2 for part in cell.parts)
    fetch_s = 0.0 if revisits else cell.travel_s
    robot_s = 0.0
    machine_s = [return_s - fetch_s] * cell.output
    for part in cell.parts:
        legs_s = [cell.carry_s(*leg) for leg in pairwise(cell.stations_of(part))]
        robot_s += part.quantity * (sum(legs_s) + return_s)
        for step, (station, work_s) in enumerate(part.route):
            machine_s[station] += part.quantity * (legs_s[step] + work_s + legs_s[step + 1] + fetch_s)
    return max(robot_s, *machine_s, *(one_at_a_time_s(cell, part) for part in cell.parts))
