"""`gcodeopt.verify`."""

from dataclasses import replace
from typing import Any

from gcodeopt.api.options import make_rules
from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.gcode.infer import MachineChoice, read_for
from gcodeopt.gcode.source import open_source
from gcodeopt.gcode.work import Work
from gcodeopt.post.check import Finding, findings
from gcodeopt.verify.objection import Objection
from gcodeopt.verify.rewrite import Verdict, check_rewrite
from gcodeopt.verify.second_reader import second_opinion


def verify(
    original: str | bytes,
    candidate: str | bytes,
    machine: MachineChoice = "generic",
    *,
    names: tuple[str, str] = ("<original>", "<candidate>"),
    second_reader: bool = False,
    **options: Any,
) -> Result:
    """Check a rewrite by the safety rules. `report["verified"]` is the answer; the text is the candidate.

    `options` say what the rewrite was allowed to assume and to change, as for `optimize`.
    """
    program, _ = read_for(original, machine, names[0])
    source = open_source(candidate, names[1])
    verdict = check_rewrite(program.source, source, program.machine, make_rules(program, **options))
    objection, compared = with_new_faults(verdict, findings(program)).objection, None
    if second_reader and not objection:
        objection, compared = second_opinion(verdict.original.program, verdict.candidate.program)
    report = {
        "schema": SCHEMA,
        "verified": objection is None,
        "rejection": objection and objection_report(objection, verdict),
        "operations": len(verdict.original.first),
        "second_reader_lines": compared,
    }
    return Result(source.text(source.data), report, source.encoded(source.data))


def with_new_faults(verdict: Verdict, known: list[Finding]) -> Verdict:
    """The same moves are not enough: the control must also accept the lines, as far as it did before."""
    if verdict.objection or verdict.original.program.source.data == verdict.candidate.program.source.data:
        return verdict
    old = {fault.rule for fault in known}
    for fault in findings(verdict.candidate.program):
        if fault.rule not in old and (fault.severity == "error" or fault.rule == "decimal-point"):
            return replace(verdict, objection=Objection("dialect", fault.message, None, fault.line - 1))
    return verdict


def objection_report(objection: Objection, verdict: Verdict) -> dict[str, Any]:
    return {
        "rule": objection.rule,
        "message": objection.message,
        "original": _place(verdict.original, objection.original_line),
        "candidate": _place(verdict.candidate, objection.candidate_line),
    }


def _place(work: Work, line: int | None) -> dict[str, Any] | None:
    words = work.program.words
    if line is None or not words.line_count:
        return None
    line = min(line, words.line_count - 1)
    return {"file": words.source.name, "line": int(line) + 1, "text": words.line_text(line)}
