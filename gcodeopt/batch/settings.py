"""The machine and the options of each program: the command's own, changed by the first rule that matches."""

import hashlib
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any
from unicodedata import normalize

import msgspec

from gcodeopt import __version__
from gcodeopt.errors import InputError
from gcodeopt.files import read_bytes
from gcodeopt.folders import machine_beside, path_beside
from gcodeopt.machine import Machine, load_machine
from gcodeopt.machine.values import NotNegative, Positive, Settings
from gcodeopt.search.settings import MAX_POPULATION, PRESETS
from gcodeopt.stored import convert, read_table

RULES_VERSION = 1
Coordinate = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
# The command line states these and Python leaves them out, yet each must know the other's results.
_USUAL = {"keep_out": (), "air_margin": 0.5, "seed": 0, "minimise": "time", "preset": "memetic"}


class Options(Settings, frozen=True, kw_only=True):
    """The keywords of `gcodeopt.optimize`. None leaves one as it is."""

    tool_diameter: NotNegative | None = None
    tool_table: str | None = None
    stock_top: Coordinate | None = None
    safe_z: Coordinate | None = None
    keep_out: tuple[tuple[Coordinate, Coordinate, Coordinate, Coordinate], ...] | None = None
    reverse: bool | None = None
    move_starts: bool | None = None
    trim_air: bool | None = None
    air_margin: Positive | None = None
    regroup_tools: bool | None = None
    separate_offsets: bool | None = None
    seed: Annotated[int, msgspec.Meta(ge=0)] | None = None
    time_limit: Positive | None = None
    minimise: Annotated[str, msgspec.Meta(pattern=r"^(time|distance)\Z")] | None = None
    preset: Annotated[str, msgspec.Meta(pattern=rf"^({'|'.join(PRESETS)})\Z")] | None = None
    population: Annotated[int, msgspec.Meta(ge=2, le=MAX_POPULATION)] | None = None
    crossover_rate: Share | None = None
    mutation_rate: Share | None = None

    def stated(self) -> dict[str, Any]:
        return {key: value for key in Options.__struct_fields__ if (value := getattr(self, key)) is not None}


class Rule(Options, frozen=True, kw_only=True):
    pattern: str
    machine: str | None = None
    skip: bool = False


class _RulesFile(Settings, frozen=True, kw_only=True):
    rule: tuple[Rule, ...] = ()


@dataclass(frozen=True, slots=True)
class Setting:
    """All that decides a program's result besides its text. It names no file, so it can travel."""

    machine: Machine
    options: dict[str, Any]
    tool_table: bytes | None
    digest: bytes


class Rules:
    """Every machine and tool table is read at the start, so that a slip shows before the work does."""

    def __init__(
        self, machine: str | Path | Machine, options: dict[str, Any], file: str | Path | None
    ) -> None:
        table = {"tool_table": str(options["tool_table"])} if options.get("tool_table") else {}
        own = convert(options | table, Options, "").stated()
        self._fallback = _setting(machine, own)
        rules = convert(read_table(file, version=RULES_VERSION), _RulesFile, file).rule if file else ()
        self._by_pattern = [
            (rule.pattern, _rule_setting(rule, machine, own, Path(file or ""))) for rule in rules
        ]

    def setting_for(self, name: str) -> Setting | None:
        """None where a rule says to skip the program."""
        return next((one for pattern, one in self._by_pattern if matches(name, pattern)), self._fallback)

    def unused_patterns(self, names: list[str]) -> list[str]:
        return [one for one, _ in self._by_pattern if not any(matches(name, one) for name in names)]


def comparable(name: str) -> str:
    """A path as people type it: in any case, and with either kind of slash."""
    return normalize("NFC", name).casefold().replace("\\", "/").removeprefix("./")


def matches(name: str, pattern: str) -> bool:
    """`*` crosses folders. A pattern with no slash may also match the file's own name."""
    name, pattern = comparable(name), re.sub("/$", "/*", comparable(pattern))
    forms = (pattern, pattern.replace("**/", ""))
    bare = "/" not in pattern and fnmatchcase(name.rpartition("/")[2], pattern)
    return bare or any(fnmatchcase(name, form) for form in forms)


def _rule_setting(
    rule: Rule, machine: str | Path | Machine, own: dict[str, Any], file: Path
) -> Setting | None:
    if rule.skip:
        return None
    options = own | rule.stated()
    # A rule adds clamps; it never takes away those of the command.
    options["keep_out"] = (*own.get("keep_out", ()), *(rule.keep_out or ()))
    if rule.tool_table:
        options["tool_table"] = path_beside(rule.tool_table, file.parent)
    try:
        return _setting(machine_beside(rule.machine, file.parent) if rule.machine else machine, options)
    except InputError as error:
        error.file = error.file or str(file)
        raise


def _setting(machine: str | Path | Machine, options: dict[str, Any]) -> Setting:
    profile, options = load_machine(machine), dict(options)
    table = read_bytes(options.pop("tool_table")) if "tool_table" in options else None
    telling = {
        key: value for key, value in options.items() if value is not False and value != _USUAL.get(key)
    }
    whole = msgspec.json.encode([__version__, profile, telling, table], order="deterministic")
    return Setting(profile, options, table, hashlib.sha256(whole).digest())
