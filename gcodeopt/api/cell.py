"""`gcodeopt.cell`: the schedule of a one-robot cell."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from gcodeopt.api.planning import readable_result, require_amounts
from gcodeopt.api.result import Result
from gcodeopt.errors import InputError
from gcodeopt.files import read_bytes
from gcodeopt.machine import Machine
from gcodeopt.report.cell import cell_text
from gcodeopt.shop.cell.model import Cell, Schedule, lower_bound_s
from gcodeopt.shop.cell.pairs import MOST_PARTS, paired_schedule
from gcodeopt.shop.cell.parts import read_parts
from gcodeopt.shop.cell.replay import ImpossibleScheduleError, Replay, replay
from gcodeopt.shop.cell.schedule import best_schedule


def cell(
    parts: str | Path,
    machine: str | Path | Machine | None = None,
    *,
    machines: int | Sequence[str] | None = None,
    pick: float = 3.0,
    drop: float = 3.0,
    travel: float = 3.0,
    pairs: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Schedule the parts in a CSV file or text. Times are in seconds.

    `machines` is their number, or their names along the row. `machine` times programs that name no profile.
    """
    require_amounts(pick=pick, drop=drop, travel=travel, seed=seed, time_limit=time_limit)
    estimates: list[dict[str, Any]] = []

    @cache
    def estimate_s(program: Path, profile: str | None) -> float:
        from gcodeopt.api.time import time

        chosen = profile or machine or "generic"
        time_s = round(float(time(read_bytes(program), chosen, name=str(program)).report["accel_s"]), 1)
        name = chosen.name if isinstance(chosen, Machine) else str(chosen)
        estimates.append({"program": program.name, "machine": name, "time_s": time_s})
        return time_s

    row, read = read_parts(parts, machines, estimate_s)
    shop = Cell(machines=row, parts=read, pick_s=pick, drop_s=drop, travel_s=travel)
    if not pairs:
        schedule = best_schedule(shop, seed=seed, time_limit_s=time_limit, progress=progress)
    elif sum(part.quantity for part in read) <= MOST_PARTS:
        schedule = paired_schedule(shop, seed=seed)
    else:
        raise InputError(f"the pairs baseline takes up to {MOST_PARTS} parts", remedy="leave out --pairs")
    try:
        played = replay(shop, schedule)
    except ImpossibleScheduleError as error:
        remedy = "this is a fault in gcodeopt: please report it, with the parts list"
        raise InputError("the schedule failed its replay", cause=str(error), remedy=remedy) from error
    report = {
        "method": "pairs" if pairs else "free",
        **_report(shop, schedule, played),
        "estimates": estimates,
    }
    return readable_result(cell_text(report), report)


def _report(shop: Cell, schedule: Schedule, played: Replay) -> dict[str, Any]:
    stations = shop.station_names
    busy_s = [played.robot_busy_s] + [0.0] * len(shop.machines)
    for work in played.work:
        busy_s[work.station] += work.end_s - work.start_s
    shares = [round(seconds / (schedule.makespan_s or 1), 4) for seconds in busy_s]
    return {
        "makespan_s": round(schedule.makespan_s, 6),
        "lower_bound_s": round(lower_bound_s(shop), 6),
        "machines": list(shop.machines),
        "order": [shop.parts[move.part].name for move in schedule.moves if move.source == 0],
        "robot_utilisation": shares[0],
        "utilisation": dict(zip(shop.machines, shares[1:], strict=True)),
        "moves": [
            {
                "part": shop.parts[move.part].name,
                "copy": move.copy,
                "from": stations[move.source],
                "to": stations[move.target],
                "start_s": round(move.pick_at_s, 6),
                "end_s": round(move.dropped_at_s, 6),
            }
            for move in schedule.moves
        ],
        "work": [
            {
                "part": shop.parts[work.part].name,
                "copy": work.copy,
                "machine": stations[work.station],
                "start_s": round(work.start_s, 6),
                "end_s": round(work.end_s, 6),
                "unloaded_s": round(work.unloaded_at_s, 6),
            }
            for work in played.work
        ],
    }
