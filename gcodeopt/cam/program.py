"""Placed parts to a finished program and its report."""

from collections.abc import Sequence
from typing import Any

import shapely

from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.api.time import time
from gcodeopt.cam.beam.program import plan_burns, with_drilled_holes, write_burns
from gcodeopt.cam.beam.settings import beam_for
from gcodeopt.cam.finish import SOURCE_DIALECT, finish
from gcodeopt.cam.job import Job
from gcodeopt.cam.mill.program import MillProgram
from gcodeopt.cam.ordering import Router
from gcodeopt.cam.parts import Mark, Part
from gcodeopt.cam.tape import Tape
from gcodeopt.errors import InputError
from gcodeopt.machine import Machine, load_dialect
from gcodeopt.machine.dialect import Role


def make_program(
    parts: Sequence[Part],
    machine: Machine,
    job: Job,
    *,
    marks: Sequence[Mark] = (),
    sheet: shapely.Geometry | None = None,
    seed: int = 0,
) -> Result:
    """`marks` are those on no part. Leads stay on `sheet`, where one is given.

    The report holds `parts`, `holes`, `pierces`, `cut_mm`, `warnings`, and under `time` what
    `gcodeopt.time` reports, of which `accel_s` is the cycle time.
    """
    process = process_of(machine, job)
    warnings: list[str] = []
    tape, details = _toolpaths(parts, marks, machine, job, Router(machine, seed), sheet, warnings)
    if not tape.cut_mm and not details.get("hits") and not details.get("tools"):
        raise InputError(
            "nothing in this drawing can be cut on this machine",
            cause="; ".join(warnings[:3]),
            remedy="use a narrower cut, or give the layers other roles with --layer",
        )
    text = finish(tape.text(), machine, warnings, posted=process == "punch-laser")
    drilled = sum(mark.role == "drill" for mark in (*marks, *(mark for part in parts for mark in part.marks)))
    timing = time(text, machine).report
    report = {
        "schema": SCHEMA,
        "machine": machine.name,
        "process": process,
        "parts": len(parts),
        "holes": sum(len(part.holes) for part in parts) + drilled,
        "pierces": 0,
        "cut_mm": round(tape.cut_mm, 1),
        **details,
        "time": {key: value for key, value in timing.items() if key not in ("schema", "machine")},
        "warnings": warnings,
    }
    return Result(text, report, text.encode("ascii"))


def process_of(machine: Machine, job: Job) -> str:
    """A profile that does not say is a mill once the job speaks of a depth or a tool, and else a laser."""
    if machine.process != "auto":
        return machine.process
    depths = (
        job.depth_mm,
        job.pocket_depth_mm,
        job.drill_depth_mm,
        job.engrave_depth_mm,
        job.layer_depths_mm,
    )
    return "mill" if any(depths) or job.tool_diameter_mm or job.tools else "laser"


def _toolpaths(
    parts: Sequence[Part],
    marks: Sequence[Mark],
    machine: Machine,
    job: Job,
    router: Router,
    sheet: shapely.Geometry | None,
    warnings: list[str],
) -> tuple[Tape, dict[str, Any]]:
    process = process_of(machine, job)
    tape = Tape(load_dialect(SOURCE_DIALECT))
    tape.put(Role.MM, Role.ABSOLUTE, Role.PLANE_XY, Role.FEED_PER_MINUTE, Role.COMP_OFF)
    details: dict[str, Any]
    if process == "mill":
        program = MillProgram(tape, machine, job, router, warnings)
        program.write(parts, marks)
        tools = dict.fromkeys(program.used)
        details = {
            "tools": [{"number": t.number, "kind": t.kind, "diameter_mm": t.diameter_mm} for t in tools]
        }
    else:
        beam = beam_for(job, machine, process, warnings)
        parts = [with_drilled_holes(part) for part in parts]
        if process == "punch-laser":
            from gcodeopt.cam.punch.program import punch_and_cut

            made = punch_and_cut(parts, marks, machine, beam, router, sheet, warnings)
            return made.tape, {"pierces": made.pierces, "hits": made.hits, "turret": made.turret}
        burns = plan_burns(parts, marks, beam, router, sheet, warnings)
        write_burns(tape, burns, beam, warnings, tape.rapid)
        details = {"pierces": 0 if process == "pen" else len(burns)}
    tape.put(Role.END)
    return tape, details
