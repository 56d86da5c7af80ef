"""The parts list: each part's route and times, read from CSV."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from gcodeopt.errors import InputError, printable
from gcodeopt.shop.cell.model import Part
from gcodeopt.tables import Row, Table, read_csv_or_text

MOST_MACHINES = 100
MOST_MOVES = 20_000
_LONGEST_TIME_S = 1e7
_COLUMNS = {"part": ("name", "job"), "quantity": ("qty", "count")}
_STEP_COLUMN = re.compile(r"(machine|time)_?([0-9]{0,4})(_s|_sec|_seconds)?")
_NUMBERED = re.compile(r"(?:m|machine)? ?0*([1-9][0-9]{0,5})")

# Takes a program and the name of its machine profile, if the table gives one.
Estimator = Callable[[Path, str | None], float]


def read_parts(
    source: str | Path, machines: int | Sequence[str] | None, estimate_s: Estimator
) -> tuple[tuple[str, ...], tuple[Part, ...]]:
    """The machines in their order along the row, and the parts."""
    table = read_csv_or_text(source, _COLUMNS, required=["part"])
    steps = _step_columns(table)
    routes = [[step for step in steps if row.has(step[0]) or row.has(step[1])] for row in table.rows]
    visited = [
        [row.text(machine) for machine, _ in route] for row, route in zip(table.rows, routes, strict=True)
    ]
    row_of_machines = _row_of_machines(visited, len(steps), machines, table.file)
    station_of = {_machine_key(name): station for station, name in enumerate(row_of_machines, 1)}
    parts = [
        Part(name, _route(row, route, station_of, estimate_s), row.count("quantity", 1))
        for name, row, route in zip(table.unique_names("part"), table.rows, routes, strict=True)
    ]
    moves = sum(part.quantity * (len(part.route) + 1) for part in parts)
    if not 0 < moves <= MOST_MOVES:
        raise InputError(
            f"these quantities take {moves} robot moves",
            file=table.file,
            remedy=f"schedule a batch of at least one part and at most {MOST_MOVES} moves",
        )
    return row_of_machines, tuple(part for part in parts if part.quantity)


def _step_columns(table: Table) -> list[tuple[str, str]]:
    found: dict[tuple[str, int], str] = {}
    for column in table.columns:
        step = _STEP_COLUMN.fullmatch(column)
        if step and found.setdefault((step[1], int(step[2] or 0)), column) is not column:
            raise InputError(
                f"two columns both mean {column}", file=table.file, remedy="number each step once"
            )
    numbers = sorted({number for _, number in found})
    if not numbers or len(found) < 2 * len(numbers):
        raise InputError(
            "each step needs a machine column and a time column, in seconds",
            file=table.file,
            remedy="head them machine1, time1, machine2, time2 and so on",
        )
    return [(found["machine", number], found["time", number]) for number in numbers]


def _machine_key(name: str) -> str:
    numbered = _NUMBERED.fullmatch(name.casefold())
    return numbered[1] if numbered else name.casefold()


def _row_of_machines(
    visited: list[list[str]], steps: int, stated: int | Sequence[str] | None, file: str
) -> tuple[str, ...]:
    names = {_machine_key(name): name for route in visited for name in route}
    if stated is None and all(_NUMBERED.fullmatch(key) for key in names):
        # A table with three steps and no revisits describes three machines, even if one stands idle.
        revisits = any(len(set(map(_machine_key, route))) < len(route) for route in visited)
        stated = max([0 if revisits else steps, *map(int, names)])
    if isinstance(stated, int):
        stated = [f"M{number}" for number in range(1, min(stated, MOST_MACHINES + 1) + 1)]
    row = tuple(map(printable, stated or names.values()))
    if len(row) > MOST_MACHINES or len(set(map(_machine_key, row))) < len(row):
        raise InputError(f"a cell holds up to {MOST_MACHINES} machines, each named once", file=file)
    return row


def _route(
    row: Row, steps: list[tuple[str, str]], station_of: dict[str, int], estimate_s: Estimator
) -> tuple[tuple[int, float], ...]:
    if not steps:
        raise row.error(
            "this part visits no machine", remedy="give it a machine and a time, or delete the row"
        )
    route: list[tuple[int, float]] = []
    for machine, time in steps:
        station = station_of.get(_machine_key(printable(row.text(machine))))
        if station is None:
            raise row.error(
                f"the cell has no machine {printable(row.text(machine))}", remedy="correct --machines"
            )
        work_s = _time_s(row, time, estimate_s)
        if route and route[-1][0] == station:
            work_s += route.pop()[1]  # The part just stays where it is.
        route.append((station, work_s))
    return tuple(route)


def _time_s(row: Row, column: str, estimate_s: Estimator) -> float:
    program, _, machine = (piece.strip() for piece in row.text(column).partition("@"))
    path = Path(row.file).parent / program
    if machine or re.search(r"\.[A-Za-z]\w*$|^[Oo][0-9]+$", program):
        return estimate_s(path, machine or None)
    time_s = row.number(column, least=0)
    if time_s > _LONGEST_TIME_S:
        raise row.error(f"{column} is over {_LONGEST_TIME_S:g} s", remedy="give times in seconds")
    return time_s
