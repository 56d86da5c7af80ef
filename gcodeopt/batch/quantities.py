"""How many times a year each program runs."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from gcodeopt.batch.settings import comparable
from gcodeopt.errors import InputError, printable
from gcodeopt.tables import read_csv

_COLUMNS = {
    "program": ("file", "filename", "file name", "name", "path", "part"),
    "quantity": ("qty", "count", "runs", "yearly quantity", "annual quantity", "per year", "runs per year"),
}


def yearly_quantities(
    given: str | Path | Mapping[str, int], names: list[str]
) -> tuple[dict[str, int], list[str]]:
    """Each listed program's quantity, and a note for each row that names no one program.

    A row gives the path, or else the file's name, with or without its extension. Rows for one program add up.
    """
    if isinstance(given, Mapping):
        rows = list(given.items())
        if not all(isinstance(count, int) and count >= 0 for _, count in rows):
            raise InputError("a quantity is not a whole number", remedy="give runs a year, 0 or more")
    else:
        table = read_csv(given, _COLUMNS, required=list(_COLUMNS))
        rows = [(row.text("program"), row.count("quantity")) for row in table.rows if row.has("quantity")]
    by_form: list[dict[str, list[str]]] = [defaultdict(list) for _ in range(5)]
    for name in names:
        path = PurePosixPath(comparable(name))
        for index, form in zip(
            by_form, (name, path, path.parent / path.stem, path.name, path.stem), strict=True
        ):
            index[str(form)].append(name)
    quantities: dict[str, int] = defaultdict(int)
    notes = []
    for typed, count in rows:
        found = by_form[0].get(typed) or next(
            filter(None, (one.get(comparable(typed)) for one in by_form[1:])), []
        )
        if len(found) == 1:
            quantities[found[0]] += count
        else:
            why = (
                f"{len(found)} programs have that name; give its path"
                if found
                else "there is no such program"
            )
            notes.append(f"the quantity of {printable(typed)} is not used: {why}")
    return dict(quantities), notes
