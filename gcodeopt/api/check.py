"""`gcodeopt.check`."""

from pathlib import Path
from typing import Any

from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.gcode.program import read_program
from gcodeopt.machine import Machine
from gcodeopt.post.check import Finding, findings
from gcodeopt.post.target import load_machine_or_dialect


def check(text: str | bytes, machine: str | Path | Machine = "generic", *, name: str = "<text>") -> Result:
    """Find what a machine would reject or get wrong. The result's text is the program as given."""
    program = read_program(text, load_machine_or_dialect(machine), name=name, strict=False)
    report = {"schema": SCHEMA, "machine": program.machine.name, **findings_report(findings(program))}
    source = program.source
    return Result(source.text(source.data), report, source.encoded(source.data))


def findings_report(found: list[Finding]) -> dict[str, Any]:
    errors = sum(finding.severity == "error" for finding in found)
    return {
        "ok": not errors,
        "errors": errors,
        "warnings": len(found) - errors,
        "findings": [finding.as_json() for finding in found],
    }
