"""Finding and reading profiles and dialects."""

from pathlib import Path
from typing import Any

from gcodeopt.errors import InputError, suggestion
from gcodeopt.files import shipped
from gcodeopt.machine.dialect import DIALECT_VERSION, Dialect
from gcodeopt.machine.profile import PROFILE_VERSION, Machine
from gcodeopt.stored import convert, read_table

_DEEPEST_EXTENDS = 8


def built_in_machines() -> list[str]:
    return _names_in("machines")


def machine_path(name_or_path: str | Path) -> Path:
    return _find(str(name_or_path), "machines", "machine", Path())


def load_machine(name_or_path: str | Path | Machine) -> Machine:
    """A built-in profile by name, or a TOML file by path."""
    if isinstance(name_or_path, Machine):
        return name_or_path
    path = machine_path(name_or_path)
    table = read_table(path, version=PROFILE_VERSION)
    table.setdefault("name", path.stem)
    overrides = table.pop("controller", {})
    if isinstance(table.get("dialect"), str) and isinstance(overrides, dict):
        dialect = _merged(_dialect_table(table["dialect"], path.parent), overrides)
        table["dialect"] = convert(dialect, Dialect, path)
    return convert(table, Machine, path)


def load_dialect(name_or_path: str | Path) -> Dialect:
    return convert(_dialect_table(str(name_or_path), Path()), Dialect, name_or_path)


def _dialect_table(name: str, beside: Path, depth: int = 0) -> dict[str, Any]:
    path = _find(name, "postprocessors", "dialect", beside)
    if depth > _DEEPEST_EXTENDS:
        raise InputError(
            "dialects extend each other in a circle", file=str(path), remedy="remove one extends"
        )
    table = read_table(path, version=DIALECT_VERSION)
    table.setdefault("name", path.stem)
    if "extends" in table:
        table = _merged(_dialect_table(str(table.pop("extends")), path.parent, depth + 1), table)
    convert(table, Dialect, path)  # Here an error names the file that holds it.
    return table


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    table = base | changes
    if isinstance(changes.get("write"), dict):
        table["write"] = base.get("write", {}) | changes["write"]
    added = changes.get("codes")
    if isinstance(added, dict) and all(isinstance(codes, list) for codes in added.values()):
        # A code that is given a new role loses its old one.
        moved = [code for codes in added.values() for code in codes]
        kept = {role: [c for c in codes if c not in moved] for role, codes in base.get("codes", {}).items()}
        table["codes"] = kept | {role: codes + kept.get(role, []) for role, codes in added.items()}
    return table


def _names_in(folder: str) -> list[str]:
    return sorted(path.stem for path in shipped(folder).glob("*.toml"))


def _find(name: str, folder: str, kind: str, beside: Path) -> Path:
    if name.lower() in _names_in(folder):
        return shipped(folder) / f"{name.lower()}.toml"
    if name.lower().endswith(".toml") or Path(name).name != name:
        return beside / name
    raise InputError(
        f"there is no {kind} '{name}'",
        cause=f"a {kind} is a built-in name or the path of a .toml file",
        remedy=suggestion(name, _names_in(folder)),
    )
