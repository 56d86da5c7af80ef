"""CSV files as spreadsheets save them, and CSV output whose cells stay text.

    table = read_csv(path, {"part": ("name",), "quantity": ("qty", "count")}, required=["part"])
    for row in table.rows:
        row.text("part"), row.count("quantity", default=1)

Headings match whatever their case, spaces and punctuation, and may end in (mm) or (s).
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from unicodedata import normalize

from gcodeopt.errors import InputError, printable
from gcodeopt.files import decode, read_bytes

LARGEST_TABLE_BYTES = 16 * 2**20
MOST_COLUMNS = 2000
_LARGEST_NUMBER = 1e12
_TITLE_ROWS = 30
_SEPARATORS = ",;\t|"
_OTHER_UNITS = ("in", "inch", "inches", "cm", "m", "ft", "min", "mins", "minutes", "h", "hours", "ms")
_FORMULA_STARTS = ("=", "+", "-", "@")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?", re.ASCII)

Columns = Mapping[str, Sequence[str]]


@dataclass(frozen=True, slots=True)
class Row:
    """One row's cells by column name. A missing or blank cell gives `default`, or an error without one."""

    file: str
    line: int
    cells: Mapping[str, str]
    decimal_marks: str = ""
    """The marks that the table's unambiguous numbers use, to settle ones such as 1,250."""

    def has(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def text(self, column: str, default: str | None = None) -> str:
        if self.has(column):
            return self.cells[column]
        if default is None:
            raise self.error(f"{column} is blank", remedy=f"fill in {column}, or delete the row")
        return default

    def number(self, column: str, default: float | None = None, *, least: float | None = None) -> float:
        if default is not None and not self.has(column):
            return default
        typed = self.text(column)
        try:
            value = parse_number(typed, self.decimal_marks)
        except ValueError as error:
            raise self.error(
                f"cannot read {column} '{printable(typed)}'",
                cause=str(error),
                remedy="write a plain number, such as 1250 or 1.25",
            ) from error
        if least is not None and value < least:
            raise self.error(f"{column} is {value:g}", remedy=f"make it {least:g} or more")
        return value

    def count(self, column: str, default: int | None = None, *, least: int = 0) -> int:
        value = self.number(column, default, least=least)
        if value != int(value):
            raise self.error(f"{column} is {value:g}", remedy="write a whole number")
        return int(value)

    def error(self, message: str, *, cause: str = "", remedy: str = "") -> InputError:
        source = ", ".join(self.cells.values())
        return InputError(message, file=self.file, line=self.line, source=source, cause=cause, remedy=remedy)


@dataclass(frozen=True, slots=True)
class Table:
    file: str
    columns: tuple[str, ...]
    """In the file's order. A column that was not asked for goes by `heading_key` of its heading."""
    rows: tuple[Row, ...]

    def unique_names(self, column: str) -> list[str]:
        """A column's cells, made printable. No two may be the same, whatever their case."""
        first_line: dict[str, int] = {}
        names = [printable(normalize("NFC", row.text(column))) for row in self.rows]
        for name, row in zip(names, self.rows, strict=True):
            line = first_line.setdefault(name.casefold(), row.line)
            if line != row.line:
                raise row.error(f"{name} is also on line {line}", remedy="rename one, or merge the rows")
        return names


def heading_key(heading: str) -> str:
    """`Part No.` gives `part_no`."""
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def read_csv(path: str | Path, columns: Columns, *, required: Sequence[str] = ()) -> Table:
    """`columns` maps each column's name to its other accepted headings. The table has at least one row."""
    return parse_csv(read_bytes(path), columns, required=required, file=str(path))


def read_csv_or_text(
    source: str | Path, columns: Columns, *, required: Sequence[str], corner: str = ""
) -> Table:
    """A string with a line end in it is the table itself; anything else is its path."""
    if isinstance(source, str) and "\n" in source:
        return parse_csv(source.encode(errors="replace"), columns, required=required, corner=corner)
    return parse_csv(read_bytes(source), columns, required=required, file=str(source), corner=corner)


def parse_csv(
    data: bytes, columns: Columns, *, required: Sequence[str] = (), file: str = "", corner: str = ""
) -> Table:
    """`corner` names the first column of a matrix whose top left cell is blank."""
    text = _table_text(data, file)
    if corner and re.match(rf"[{_SEPARATORS}] *[^{_SEPARATORS}\s]", text):
        text = corner + text
    names = {heading_key(alias): name for name, aliases in columns.items() for alias in (*aliases, name)}
    separator, header_line = _find_header(text, names, required, file)
    records = [record for record in _records(text, separator, file) if record[0] >= header_line]
    headings = records[0][1]
    keys = _column_keys(headings, names, required, file, header_line)
    body = [(line, cells) for line, cells in records[1:] if cells != headings and not _is_remark(cells)]
    if not body:
        raise InputError("this table has no rows", file=file, remedy="add a row under the headings")
    marks = _decimal_marks(cell for _, cells in body for cell in cells) or ("." if separator == "," else "")
    rows = []
    for line, cells in body:
        row = Row(file, line, {key: cell for key, cell in zip(keys, cells, strict=False) if key}, marks)
        if len(cells) > len(keys):
            raise row.error(
                f"this row has {len(cells)} cells under {len(keys)} headings",
                cause=f"a {separator!r} inside a name or a number may have split a cell",
                remedy='put that cell in "quotes", or give the extra column a heading',
            )
        rows.append(row)
    return Table(file, tuple(filter(None, keys)), tuple(rows))


def parse_number(typed: str, decimal_marks: str = "") -> float:
    """A number with a decimal point or comma. Raises ValueError, with the reason, if it is not clear."""
    text = re.sub(r"\s+", " ", typed.strip()).replace("\u2212", "-").replace("\u2019", "'")
    if _THOUSANDS_OR_DECIMALS.fullmatch(text):
        mark = text[-4]
        if mark == "," and decimal_marks == ".":
            raise ValueError("other numbers here use a point, so this comma may mark thousands or decimals")
        if decimal_marks != mark and (mark == "," or decimal_marks):
            raise ValueError(f"the '{mark}' may mark thousands or decimals")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN_NUMBER.fullmatch(text):
        raise ValueError("it is not a number")
    if abs(float(text)) > _LARGEST_NUMBER:
        raise ValueError(f"it is beyond {_LARGEST_NUMBER:g}")
    return float(text)


def write_csv(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe; numbers do not."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerows([_inert(cell) for cell in row] for row in (headings, *rows))
    return stream.getvalue().encode(errors="replace")


def aligned(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """The lines of a table for the terminal."""
    cells = [[str(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _inert(cell: object) -> object:
    if cell is None or isinstance(cell, int | float):
        return cell
    text = "".join(char if char.isprintable() else " " for char in str(cell))
    # A spreadsheet set to semicolons starts a new cell at each one.
    return ";".join("'" + p if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in text.split(";"))


def _table_text(data: bytes, file: str) -> str:
    if len(data) > LARGEST_TABLE_BYTES:
        limit = f"the limit is {LARGEST_TABLE_BYTES >> 20} MB"
        raise InputError("this table is too large", file=file, cause=limit, remedy="split it")
    text = decode(data).rstrip("\0")
    if "\0" in text or text.startswith("PK\x03\x04"):
        raise InputError("this is not a text table", file=file, remedy="save the sheet as CSV")
    return re.sub(r"\r*\n|\r", "\n", text)


def _records(text: str, separator: str, file: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with its first line's number, less its trailing blank cells."""
    padded_quote = re.compile(rf'" +(?={re.escape(separator)}|$)', re.MULTILINE)
    lines = io.StringIO(padded_quote.sub('"', text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for record in reader:
            cells = [_unguarded(cell.strip()) for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        remedy = 'close every "quote", and double a quote that belongs to the text'
        raise InputError(
            "cannot read this row", file=file, line=line, cause=str(error), remedy=remedy
        ) from error


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def _is_remark(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0].startswith("# ")


def _known_name(heading: str, names: Mapping[str, str]) -> str | None:
    key = heading_key(heading)
    bare = re.sub(r"_(mm|s|sec|seconds)$", "", key)
    return names.get(key) or names.get(bare) or names.get(bare.replace("_", ""))


def _find_header(text: str, names: Mapping[str, str], required: Sequence[str], file: str) -> tuple[str, int]:
    """The separator and the line that together show the most known headings, and then the most cells."""
    best, found = (0, 0, 0), None
    for separator in _SEPARATORS:
        for line, cells in _first_records(text, separator):
            known = {_known_name(cell, names) for cell in cells[:MOST_COLUMNS]} - {None}
            score = (len(known), -line if len(cells) > 1 else -len(text), len(cells))
            if known and (found is None or score > best):
                best, found = score, (separator, line)
    if found is None:
        raise InputError(
            "this table has no row of headings" if text.strip() else "this file is empty",
            file=file,
            remedy=f"start it with the headings {', '.join(required or dict.fromkeys(names.values()))}",
        )
    return found


def _first_records(text: str, separator: str) -> list[tuple[int, list[str]]]:
    records: list[tuple[int, list[str]]] = []
    try:
        records.extend(islice(_records(text, separator, ""), _TITLE_ROWS))
    except InputError:
        return records  # The wrong separator trips over quotes; the right one is read again later.
    return records


def _column_keys(
    headings: list[str], names: Mapping[str, str], required: Sequence[str], file: str, line: int
) -> list[str]:
    def error(message: str, remedy: str) -> InputError:
        return InputError(message, file=file, line=line, source=", ".join(headings), remedy=remedy)

    if len(headings) > MOST_COLUMNS:
        raise error(f"this table has over {MOST_COLUMNS} columns", "delete those that are not needed")
    keys = [_known_name(heading, names) or heading_key(heading) for heading in headings]
    for name in dict.fromkeys(names.values()):
        if keys.count(name) > 1:
            raise error(f"two columns both mean {name}", "rename or delete one")
    absent = {alias: name for alias, name in names.items() if name not in keys}
    for key in keys:
        if key not in names.values():
            _refuse_near_miss(key, absent, error)
    for name in required:
        if name not in keys:
            raise error(f"this table has no {name} column", f"add a column headed {name}")
    return keys


def _refuse_near_miss(key: str, absent: Mapping[str, str], error: Callable[[str, str], InputError]) -> None:
    """Passing over a misspelt optional column would quietly put its default in every row."""
    stem, _, unit = key.rpartition("_")
    if stem in absent and unit in _OTHER_UNITS:
        raise error(
            f"the column {key} is in other units", f"convert it to mm or seconds, headed {absent[stem]}"
        )
    for close in get_close_matches(key[:80], absent, n=1, cutoff=0.85):
        if not (key[-1].isdigit() and close[-1].isdigit()):
            raise error(f"there is no column {key}", f"did you mean {absent[close]}? If not, rename it")


def _decimal_marks(cells: Iterable[str]) -> str:
    marks = set()
    for cell in cells:
        found = re.fullmatch(r"[+-]?\d*([.,])\d+", cell)
        if found and not _THOUSANDS_OR_DECIMALS.fullmatch(cell):
            marks.add(found[1])
    return "".join(sorted(marks))
