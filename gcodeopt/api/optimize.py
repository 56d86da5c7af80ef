"""`gcodeopt.optimize`."""

from collections.abc import Callable
from typing import Any, Literal

from gcodeopt.api.assumptions import assumptions
from gcodeopt.api.opportunities import opportunities
from gcodeopt.api.options import make_rules
from gcodeopt.api.passes import Pipeline, Rejected
from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.api.verify import objection_report
from gcodeopt.errors import InputError
from gcodeopt.gcode.infer import MachineChoice, read_for
from gcodeopt.gcode.process import read_process
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work, find_work
from gcodeopt.plan.route import Search
from gcodeopt.post.check import findings
from gcodeopt.search.settings import SearchSettings
from gcodeopt.timing.cycle import cycle_time, time_moves


def optimize(
    text: str | bytes,
    machine: MachineChoice = "generic",
    *,
    name: str = "<text>",
    to: MachineChoice = None,
    seed: int = 0,
    time_limit: float | None = None,
    minimise: Literal["time", "distance"] = "time",
    preset: str = "memetic",
    population: int | None = None,
    crossover_rate: float | None = None,
    mutation_rate: float | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Result:
    """Make a program faster, and check that it cuts the same part. Lengths are in millimetres.

    `options` are those of `verify`: tool_diameter, tool_table, stock_top, safe_z, keep_out, reverse,
    move_starts, trim_air, air_margin, regroup_tools and separate_offsets.
    """
    program, assumed = read_for(text, machine, name)
    rules = make_rules(program, **options)
    settings = SearchSettings(
        preset=preset, population=population, crossover_rate=crossover_rate, mutation_rate=mutation_rate
    )
    search = Search(
        seed=seed,
        time_limit_s=time_limit,
        settings=settings,
        by_distance=minimise == "distance",
        progress=progress,
    )
    work, times = find_work(program, read_process(program, rules.stock_top_mm)), time_moves(program)
    before = cycle_time(work, times)
    pipeline, rejection = Pipeline(work, times, rules, search), None
    if program.foreign:
        pipeline.reasons.append(program.foreign)
    else:
        _insist_on_heights(work, rules)
        try:
            pipeline.run()
        except Rejected as rejected:
            rejection = objection_report(rejected.objection, rejected.verdict)
            reason = (
                f"the verifier rejected the rewrite, so this is the original: {rejected.objection.message}"
            )
            pipeline = Pipeline(work, times, rules, search, reasons=[reason])
    changed = bool(pipeline.saved_s)
    after = cycle_time(pipeline.work, pipeline.times) if changed else before
    if not changed and not program.foreign and not rejection:
        pipeline.reasons.append("no faster order was found within the safety rules")
    report = {
        "schema": SCHEMA,
        "status": "optimized" if changed else "unchanged",
        "machine": program.machine.name,
        "reasons": pipeline.reasons,
        "before": before,
        "after": after,
        "saved_s": round(before["accel_s"] - after["accel_s"], 6),
        "saved_by": pipeline.saved_s,
        "verified": rejection is None,
        "rejection": rejection,
        "assumptions": assumed + assumptions(work, rules),
        "warnings": []
        if program.foreign
        else [f"line {found.line}: {found.text}" for found in findings(program)],
        "opportunities": [] if program.foreign else opportunities(pipeline.work, after["accel_s"], rules),
    }
    source = pipeline.work.program.source
    result = Result(source.text(source.data), report, source.encoded(source.data))
    return result if to is None else _posted(result, machine, to, name)


def _insist_on_heights(work: Work, rules: Rules) -> None:
    process, name = work.process, work.program.source.name
    if rules.trim_air and process.tool == "mill" and process.top_source == "assumed":
        raise InputError(
            "--trim-air needs the top of the stock",
            file=name,
            cause="no comment states it, and a rapid down to a guessed height could hit the work",
            remedy=f"give its Z in mm with --stock-top; the highest of Z0 and all cuts is {process.top_mm:g}",
        )
    lowest_mm = process.top_mm + (rules.air_margin_mm if rules.trim_air else 1e-3)
    if rules.safe_z_mm is not None and process.lifts and rules.safe_z_mm < lowest_mm:
        raise InputError(
            f"--safe-z {rules.safe_z_mm:g} is not clear of the material",
            file=name,
            cause=f"the top of the material is at Z{process.top_mm:g} mm",
            remedy=f"give at least {lowest_mm:g}, or state a lower top with --stock-top",
        )


def _posted(result: Result, machine: MachineChoice, to: MachineChoice, name: str) -> Result:
    from gcodeopt.api.post import post

    posted = post(result.data, machine, to or "generic", name=name)
    return Result(posted.text, result.report | {"post": posted.report}, posted.data)
