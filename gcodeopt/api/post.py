"""`gcodeopt.post`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs

from gcodeopt.api.check import findings_report
from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.errors import InputError
from gcodeopt.gcode.infer import read_for
from gcodeopt.gcode.program import Program, read_program
from gcodeopt.gcode.source import Source, open_source
from gcodeopt.gcode.words import read_words
from gcodeopt.machine import Machine
from gcodeopt.machine.dialect import Role
from gcodeopt.post.check import Finding, findings
from gcodeopt.post.equipment import change_manner, power_scale
from gcodeopt.post.subprograms import written_out
from gcodeopt.post.target import load_machine_or_dialect
from gcodeopt.post.translate import translate
from gcodeopt.verify.across import compare_across

_Posted = tuple[Source, list[Finding]]


def post(
    text: str | bytes,
    machine: str | Path | Machine | None = "generic",
    to: str | Path | Machine = "generic",
    *,
    name: str = "<text>",
    allow_faults: bool = False,
) -> Result:
    """Rewrite a program for another controller. `machine` and `to` are machines or bare dialects.

    Raises InputError for whatever cannot be kept and, unless `allow_faults`, where the result has an
    error under `check`. The lines in errors and findings are the source's.
    """
    source, target = open_source(text, name), load_machine_or_dialect(to)
    origin = load_machine_or_dialect(machine or "generic")
    assumed: list[str] = []
    if origin.dialect.name == "generic" and origin.process == "auto":
        inferred, assumed = read_for(text, origin, name)
        origin, assumed = inferred.machine, [line for line in assumed if "times are" not in line]
    try:
        status, (result, found) = "posted", _posted(source, origin, target)
    except InputError:
        program = read_program(source, origin, strict=False)
        if not _runs_as_it_is(program, target):
            raise
        status, result, found = "unchanged", source, findings(read_program(source, target))
    for error in (finding for finding in found if finding.severity == "error" and not allow_faults):
        raise read_words(source).error(
            error.line - 1, f"the result would fail on {target.name}", cause=error.text, remedy=error.remedy
        )
    report = {
        "schema": SCHEMA,
        "status": status,
        "machine": origin.name,
        "target": target.name,
        "assumptions": assumed,
        **findings_report(sorted(found, key=lambda finding: finding.line)),
    }
    return Result(result.text(result.data), report, result.encoded(result.data))


def _runs_as_it_is(program: Program, target: Machine) -> bool:
    """Macros and a builder's own codes need no translation between two machines of one dialect."""
    changes_kept = change_manner(target) == "code" or not len(program.codes.of(Role.TOOL_CHANGE))
    ours, theirs = program.machine.dialect, target.dialect
    alike = structs.replace(ours, write=theirs.write, peck_clearance_mm=theirs.peck_clearance_mm) == theirs
    same = alike and ours.write.units == theirs.write.units and power_scale(program.machine, target) == 1
    return same and changes_kept and len(program.words.line) > 0


def _posted(source: Source, origin: Machine, target: Machine) -> _Posted:
    words = read_words(source, semicolon_ends_block=origin.dialect.semicolon == "end-of-block")
    expansion = written_out(words, origin.dialect)
    flat, lines = expansion or (source, np.arange(words.line_count))
    try:
        result, found = _straight(flat, origin, target)
    except InputError as error:
        error.line = error.line and int(lines[error.line - 1]) + 1
        raise
    return result, [replace(finding, line=int(lines[finding.line - 1]) + 1) for finding in found]


def _straight(source: Source, origin: Machine, target: Machine) -> _Posted:
    """Post a program that has no calls."""
    program = read_program(source, origin)
    out = translate(program, target)
    result = open_source(out.text(), source.name)
    if difference := compare_across(source, origin, result, target, power_scale=power_scale(origin, target)):
        raise program.words.error(
            difference.line,
            "the result would not move as this program does",
            cause=difference.message,
            remedy="post this part from CAM for the target",
        )
    checked = findings(read_program(result, target, strict=False))
    found = [replace(finding, line=out.origin[finding.line - 1] + 1) for finding in checked]
    # The result no longer shows that the source was read in a way that its author may not have meant.
    found += [replace(f, severity="warning") for f in findings(program) if f.rule == "decimal-point"]
    for message, line in out.notes.items():
        found.append(
            Finding(file=source.name, line=line + 1, severity="warning", message=message, rule="posting")
        )
    return result, found
