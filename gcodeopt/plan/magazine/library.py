"""The jobs to plan for: programs, a CSV list of them, a `sequence` report, or bare tool calls."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gcodeopt.errors import InputError, printable
from gcodeopt.files import read_bytes, read_text
from gcodeopt.gcode.infer import read_for
from gcodeopt.gcode.program import Program
from gcodeopt.machine import Machine
from gcodeopt.plan.magazine.calls import first_branch, hidden_tool_use, read_calls
from gcodeopt.plan.magazine.jobs import Call, Job
from gcodeopt.tables import read_csv

MOST_JOBS = 1000
MOST_CALLS = 200_000
MOST_QUANTITY = 1_000_000
_COLUMNS = {"program": ("job", "file", "name"), "quantity": ("qty", "count", "runs"), "tools": ("calls",)}

JobSource = str | bytes | Path | Sequence[int]


@dataclass(frozen=True, slots=True)
class Library:
    jobs: list[Job]
    programs: dict[str, Program]
    """By job name, for the jobs that came as G-code."""
    notes: list[str]


def read_library(sources: Sequence[tuple[JobSource, int]], machine: Machine) -> Library:
    library = Library([], {}, [])
    calls = 0
    for source, quantity in sources:
        for job, program in _jobs_in(source, machine):
            job = replace(job, name=_unused_name(job.name, library), quantity=job.quantity * quantity)
            calls += len(job.calls)
            if not 0 <= job.quantity <= MOST_QUANTITY or calls > MOST_CALLS or len(library.jobs) == MOST_JOBS:
                limits = f"the limits are {MOST_JOBS} jobs, {MOST_CALLS} calls and {MOST_QUANTITY} runs"
                raise InputError(
                    "this cannot be planned", file=job.name, cause=limits, remedy="plan for less"
                )
            if not job.calls or not job.quantity:
                library.notes.append(f"{job.name} is left out: it calls no tool, or its quantity is 0.")
                continue
            library.jobs.append(job)
            if program is not None:
                library.programs[job.name] = program
                library.notes.extend(_doubts(program, job.name))
    if not library.jobs:
        raise InputError(
            "there are no tool calls to plan for",
            cause=" ".join(library.notes),
            remedy="name a program that changes tools, as with T1 M6",
        )
    return library


def tool_list(typed: str) -> list[int]:
    """`T1 T2, 3` gives 1, 2 and 3. Raises ValueError for anything else."""
    words = [re.fullmatch(r"[Tt]?([0-9]{1,8})", word) for word in re.findall(r"[^\s,;]+", typed)]
    if not words or not all(word and int(word[1]) for word in words):
        raise ValueError("list tool numbers from 1 up, as in T1 T2 T5")
    return [int(word[1]) for word in words if word]


def _unused_name(name: str, library: Library) -> str:
    taken = any(job.name == name for job in library.jobs)
    return printable(f"{name} ({len(library.jobs) + 1})" if taken else name)


def _jobs_in(source: JobSource, machine: Machine) -> Iterator[tuple[Job, Program | None]]:
    if isinstance(source, str | bytes):
        yield _program_job(source, "<text>", machine)
    elif not isinstance(source, Path):
        yield _listed_job("calls", source), None
    elif source.suffix.lower() == ".csv":
        yield from _table_jobs(source, machine)
    elif source.suffix.lower() == ".json":
        yield _listed_job(source.name, _tool_sequence(source)), None
    else:
        yield _program_job(read_bytes(source), str(source), machine)


def _program_job(text: str | bytes, name: str, machine: Machine) -> tuple[Job, Program]:
    program, _ = read_for(text, machine, name, strict=False)
    return Job(Path(name).name, read_calls(program)), program


def _listed_job(name: str, tools: object) -> Job:
    if not isinstance(tools, Sequence) or not all(type(tool) is int and 0 < tool < 10**8 for tool in tools):
        raise InputError("this is no list of tool calls", file=name, remedy="give whole numbers from 1 up")
    return Job(name, tuple(Call(tool) for tool in tools))


def _tool_sequence(path: Path) -> object:
    text = read_text(path)
    try:
        return json.loads(text)["tool_sequence"]
    except (ValueError, RecursionError, KeyError, TypeError) as error:
        remedy = "give the report that `gcodeopt sequence FEATURES.csv --json` wrote"
        raise InputError("this file has no tool_sequence", file=str(path), remedy=remedy) from error


def _table_jobs(path: Path, machine: Machine) -> Iterator[tuple[Job, Program | None]]:
    for row in read_csv(path, _COLUMNS, required=["program"]).rows:
        name, quantity = row.text("program"), row.count("quantity", 1)
        if not row.has("tools"):
            job, program = _program_job(read_bytes(path.parent / name), str(path.parent / name), machine)
            yield replace(job, quantity=quantity), program
            continue
        try:
            tools = tool_list(row.text("tools"))
        except ValueError as error:
            raise row.error("cannot read these tools", remedy=str(error)) from error
        yield replace(_listed_job(name, tools), quantity=quantity), None


def _doubts(program: Program, name: str) -> Iterator[str]:
    if (line := first_branch(program)) is not None:
        yield f"{name}:{line + 1}: calls and jumps are not followed; tool changes count once, as written."
    if found := hidden_tool_use(program):
        yield f"{name}:{found[0] + 1}: {found[1]}; the plan may miss a tool."
