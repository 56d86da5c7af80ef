"""`gcodeopt.magazine`: the pocket layout, and what to swap when the tools do not all fit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gcodeopt.api.planning import require_amounts
from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.errors import InputError, suggestion
from gcodeopt.files import decode, read_bytes
from gcodeopt.machine import Machine, load_machine
from gcodeopt.plan.magazine.jobs import Changer, Plan
from gcodeopt.plan.magazine.library import JobSource, Library, read_library
from gcodeopt.plan.magazine.planner import plan_magazine, present_pockets
from gcodeopt.plan.magazine.recheck import check_rewrite
from gcodeopt.plan.magazine.rewrite import rewritten
from gcodeopt.plan.magazine.summary import plan_notes, plan_report, table_report
from gcodeopt.plan.magazine.tool_table import bare_table, new_entries, read_tool_table, written_table
from gcodeopt.report.magazine import setup_sheet

MOST_SLOTS = 1000
KINDS = ("ring", "one-way-ring", "rack", "random")


@dataclass(frozen=True, slots=True)
class MagazineResult(Result):
    """`text` is the rewritten program where there is exactly one, and otherwise the set-up sheet."""

    sheet: str
    tool_table: bytes | None
    programs: Mapping[str, bytes]
    """The rewritten programs by name, each in the encoding that it came in."""


def magazine(
    programs: JobSource | Sequence[JobSource],
    machine: str | Path | Machine = "generic",
    *,
    quantities: Sequence[int] | None = None,
    slots: int | None = None,
    kind: str | None = None,
    repeat: bool = False,
    lock: Mapping[int, int | None] | None = None,
    large: Collection[int] = (),
    duplicates: bool | int = False,
    keep_order: bool = False,
    tool_table: str | Path | None = None,
    renumber: bool = False,
    stage: bool = False,
    stops: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
) -> MagazineResult:
    """Plan for a program's text, a `Path` or a list of tool numbers, or for a list of those.

    `lock` maps a pocket to its tool, to 0 to keep it empty, or to None to keep what it holds.
    `duplicates` allows spare copies of tools: any number, or at most that many.
    """
    require_amounts(seed=seed, time_limit=time_limit, duplicates=duplicates)
    profile = load_machine(machine)
    changer = _changer(profile, slots, kind, repeat, large)
    library = read_library(_sources(programs, quantities), profile)
    tools = {tool for job in library.jobs for tool in job.tools} | {
        *large,
        *filter(None, (lock or {}).values()),
    }
    table = read_tool_table(read_bytes(tool_table), str(tool_table)) if tool_table else None
    listed = {tool: entry.pocket for tool, entry in table.entries.items() if tool} if table else {}
    present = present_pockets(tools, changer.slots, listed)
    changer = replace(changer, locked=_locks(lock or {}, present, changer.slots))
    rewriting = renumber or stage or stops
    _refuse_pointless(changer, renumber, stage, rewriting and bool(duplicates))

    before, after = plan_magazine(
        library.jobs,
        changer,
        present,
        keep_order=keep_order,
        duplicates=changer.slots if duplicates is True else int(duplicates),
        seed=seed,
        time_limit_s=time_limit,
    )
    written = _rewritten_programs(library, after, tools, renumber, stage) if rewriting else {}
    report: dict[str, Any] = {
        "schema": SCHEMA,
        "machine": profile.name,
        **plan_report(before, after, present, stage),
    }
    report["notes"] = library.notes + plan_notes(report, profile, renumber=renumber, rewriting=rewriting)
    for job in report["jobs"]:
        job["file"] = library.programs[job["name"]].source.name if job["name"] in library.programs else None
    table_data = None
    if changer.kind != "random":
        entries = new_entries(table or bare_table(tools), after.loading, changer, tools, renumber=renumber)
        table_data = written_table(table or bare_table(tools), entries)
        report |= table_report(report, table, entries, tools)
    shows_table = table_data and (table or profile.dialect.name == "linuxcnc")
    report["tool_table"] = decode(table_data) if table_data and shows_table else None
    sheet = setup_sheet(report)
    encoded = {name: library.programs[name].source.encoded(data) for name, data in written.items()}
    if len(written) == 1:
        [(name, data)] = written.items()
        return MagazineResult(
            library.programs[name].source.text(data), report, encoded[name], sheet, table_data, encoded
        )
    return MagazineResult(sheet, report, sheet.encode(), sheet, table_data, encoded)


def _sources(programs: Any, quantities: Sequence[int] | None) -> list[tuple[JobSource, int]]:
    is_one = isinstance(programs, str | bytes | Path) or all(isinstance(one, int) for one in programs)
    sources = [programs] if is_one else list(programs)
    if quantities is not None and len(quantities) != len(sources):
        raise InputError("the quantities do not match the programs", remedy="give one for each")
    return list(zip(sources, quantities or [1] * len(sources), strict=True))


def _changer(
    profile: Machine, slots: int | None, kind: str | None, repeat: bool, large: Collection[int]
) -> Changer:
    own = profile.magazine
    slots = own.slots if slots is None else slots
    if not 1 <= slots <= MOST_SLOTS:
        raise InputError(
            f"the magazine of '{profile.name}' has {slots} pockets",
            remedy=f"give their number, up to {MOST_SLOTS}, with --slots, or name a machine with a magazine",
        )
    kind = kind or ("ring" if own.kind == "manual" else own.kind)
    if kind not in KINDS:
        raise InputError(f"there is no kind of magazine '{kind}'", remedy=suggestion(kind, KINDS))
    if min(large, default=1) < 1 or len(large) > slots:
        raise InputError(
            "these large tools cannot be loaded", remedy="list tool numbers from 1 up, fewer than the pockets"
        )
    stages = own.stages or kind == "random"
    return Changer(
        kind=kind,
        slots=slots,
        index_s=own.index_s,
        stages=stages,
        repeat=repeat,
        locked={},
        large=frozenset(large),
    )


def _locks(lock: Mapping[int, int | None], present: Mapping[int, int], slots: int) -> dict[int, int | None]:
    locked = {pocket: present.get(pocket) if tool is None else tool for pocket, tool in sorted(lock.items())}
    tools = [tool for tool in locked.values() if tool]
    if len(set(tools)) < len(tools) or min(tools, default=1) < 1 or not all(1 <= p <= slots for p in locked):
        raise InputError(
            "these locks cannot all hold", remedy=f"lock pockets from 1 to {slots}, and each tool once"
        )
    return locked


def _refuse_pointless(changer: Changer, renumber: bool, stage: bool, writing_copies: bool) -> None:
    if renumber and changer.kind == "random":
        cause = "its control tracks the pockets, whatever the tools' numbers"
        raise InputError(
            "renumbering gains nothing on a random-pocket changer", cause=cause, remedy="use --stage"
        )
    if stage and not changer.stages:
        cause = "on such a machine an early T word may turn the magazine or raise an alarm"
        remedy = "if yours can, set stages = true under [magazine] in its profile"
        raise InputError("this machine's profile does not stage tools", cause=cause, remedy=remedy)
    if writing_copies and not renumber:
        raise InputError("a program needs a new number to call a duplicate", remedy="add --renumber")


def _rewritten_programs(
    library: Library, plan: Plan, tools: set[int], renumber: bool, stage: bool
) -> dict[str, bytes]:
    written = {}
    for run in plan.runs:
        if program := library.programs.get(run.job.name):
            data = rewritten(program, run, plan.changer, renumber=renumber, stage=stage, all_tools=tools)
            check_rewrite(program, data, renumbered=renumber)
            written[run.job.name] = data
    if not written:
        raise InputError(
            "there is no program to rewrite", remedy="name a G-code file, or leave that option out"
        )
    return written
