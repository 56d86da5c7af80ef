"""Versioned TOML files, checked against a msgspec struct, with errors that name the line."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

import msgspec

from gcodeopt.errors import InputError, suggestion
from gcodeopt.files import read_text

Schema = TypeVar("Schema", bound=msgspec.Struct)


def read_table(path: str | Path, *, version: int) -> dict[str, Any]:
    """The file's keys, less its `version`, which must be one that this release reads."""
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        at_line = re.search(r"at line (\d+)", str(error))
        raise InputError(
            "this is not valid TOML",
            file=str(path),
            line=int(at_line[1]) if at_line else None,
            cause=str(error),
            remedy='write each setting as key = value, with text in "quotes" and a point in decimals',
        ) from error
    stated = table.pop("version", None)
    if type(stated) is not int or not 1 <= stated <= version:
        raise InputError(
            "this file has no version that this release reads",
            file=str(path),
            line=_line_of(path, "version"),
            cause="it has no version" if stated is None else f"it says version = {stated!r}",
            remedy=f"start it with version = {version}, or upgrade gcodeopt if a later release wrote it",
        )
    return table


def convert(table: dict[str, Any], schema: type[Schema], path: str | Path) -> Schema:
    try:
        return msgspec.convert(table, schema)
    except msgspec.ValidationError as error:
        raise _explain(str(error), schema, path) from error


def _explain(complaint: str, schema: type, path: str | Path) -> InputError:
    cause, _, place = complaint.partition(" - at `$")
    keys = re.findall(r"\.(\w+)", place)
    expected = _type_at(schema, keys)
    remedy = f"correct {'.'.join(keys)}" if keys else "correct the file"
    if unknown := re.search(r"unknown field `(.*)`", cause, re.DOTALL):
        keys.append(unknown[1])
        cause = f"there is no key '{unknown[1]}' here"
        remedy = suggestion(unknown[1], getattr(_struct_in(expected), "__struct_fields__", ()))
    elif missing := re.search(r"missing required field `(.*)`", cause):
        remedy = f"add {missing[1]} = ..."
    elif choice := re.search(r"Invalid enum value '(.*)'", cause):
        remedy = suggestion(choice[1], [name for name in get_args(expected) if isinstance(name, str)])
    return InputError(
        f"bad setting {'.'.join(keys)}".strip(),
        file=str(path),
        line=_line_of(path, keys[-1]) if keys else None,
        cause=cause,
        remedy=remedy,
    )


def _struct_in(hint: Any) -> Any:
    if hasattr(hint, "__struct_fields__"):
        return hint
    return next(filter(None, map(_struct_in, get_args(hint))), None)


def _type_at(hint: Any, keys: list[str]) -> Any:
    for key in keys:
        struct = _struct_in(hint)
        hint = get_type_hints(struct).get(key) if struct else None
    return hint


def _line_of(path: str | Path, key: str) -> int | None:
    if not Path(path).is_file():
        return None
    text = read_text(path)
    found = re.search(rf"^[ \t]*\[*{re.escape(key)}[ \t]*[=\]]", text, re.MULTILINE)
    return text.count("\n", 0, found.start()) + 1 if found else None
