"""`gcodeopt.optimize`."""

from collections.abc import Callable
from typing import Any, Literal

from gcodeopt.api.assumptions import assumptions
from gcodeopt.api.heights import checked_heights
from gcodeopt.api.opportunities import opportunities
from gcodeopt.api.options import make_rules
from gcodeopt.api.passes import Pipeline, Rejected
from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.api.verify import objection_report
from gcodeopt.gcode.infer import MachineChoice, read_for
from gcodeopt.gcode.process import read_process
from gcodeopt.gcode.work import find_work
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
    faults = [] if program.foreign else findings(program)
    warnings = [f"line {fault.line}: {fault.text}" for fault in faults]
    pipeline, rejection = Pipeline(work, times, rules, search, faults), None
    if program.foreign:
        pipeline.reasons.append(program.foreign)
    else:
        warnings = checked_heights(work, rules) + warnings
        try:
            pipeline.run()
        except Rejected as rejected:
            rejection = objection_report(rejected.objection, rejected.verdict)
            reason = (
                f"the verifier rejected the rewrite, so this is the original: {rejected.objection.message}"
            )
            pipeline = Pipeline(work, times, rules, search, faults, reasons=[reason])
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
        "warnings": warnings,
        "opportunities": [] if program.foreign else opportunities(pipeline.work, after["accel_s"], rules),
    }
    source = pipeline.work.program.source
    result = Result(source.text(source.data), report, source.encoded(source.data))
    return result if to is None else _posted(result, machine, to, name)


def _posted(result: Result, machine: MachineChoice, to: MachineChoice, name: str) -> Result:
    from gcodeopt.api.post import post

    posted = post(result.data, machine, to or "generic", name=name, allow_faults=True)
    faults = [
        f"on the target, line {found['line']}: {found['message']}" for found in posted.report["findings"]
    ]
    report = result.report | {"post": posted.report, "warnings": faults + result.report["warnings"]}
    return Result(posted.text, report, posted.data)
