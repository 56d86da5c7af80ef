"""`gcodeopt.feeds`: passes, speeds and feeds for one milling operation."""

from pathlib import Path
from typing import Any

from msgspec.structs import replace

from gcodeopt.api.planning import readable_result, require_amounts
from gcodeopt.api.result import Result
from gcodeopt.errors import InputError
from gcodeopt.machine import Machine, load_machine
from gcodeopt.report.feeds import feeds_text
from gcodeopt.shop.feeds.job import BUILT_IN_MATERIALS, Job, constants_for, read_job
from gcodeopt.shop.feeds.model import Setup
from gcodeopt.shop.feeds.passes import Pass, best_passes, handbook_passes


def feeds(
    job: str | Path,
    machine: str | Path | Machine | None = None,
    *,
    objective: str | None = None,
    materials: str | Path | None = None,
    seed: int = 0,
) -> Result:
    """Advise on the job in a TOML file. The other arguments take the place of the file's own."""
    require_amounts(seed=seed)
    setup = _setup(Path(job), machine, objective, materials)
    best = _plan_report(best_passes(setup, str(job), seed=seed), setup.job)
    handbook = _plan_report(handbook_passes(setup, str(job)), setup.job)
    report = {
        "operation": setup.job.operation,
        "objective": setup.job.objective,
        "machine": setup.machine.name,
        "material": setup.job.material,
        "sources": {"force": setup.material.source, "tool_life": setup.wear.source},
        "stripes": setup.stripes,
        "width_mm": setup.width_mm,
        **best,
        "handbook": handbook,
        "gain": {
            key: 1 - best[key] / handbook[key] if handbook[key] else 0.0 for key in ("time_min", "cost")
        },
    }
    return readable_result(feeds_text(report), report)


def _setup(
    path: Path, machine: str | Path | Machine | None, objective: str | None, materials: str | Path | None
) -> Setup:
    job = read_job(path)
    if objective not in (None, "time", "cost"):
        raise InputError(f"there is no objective '{objective}'", remedy="use time or cost")
    job = replace(job, objective=objective or job.objective)
    if job.objective == "cost" and not job.costs.per_min:
        remedy = "add labour_per_min or overhead_per_min under [costs]"
        raise InputError("least cost needs the cost of a minute", file=str(path), remedy=remedy)
    named = job.machine or "generic"
    profile = load_machine(machine or (path.parent / named if named.lower().endswith(".toml") else named))
    powers_kw = [kw for kw in (job.spindle.power_kw, profile.limits.spindle_power_kw) if kw is not None]
    if not powers_kw:
        remedy = "add power_kw under [spindle], or name a machine whose profile has spindle_power_kw"
        raise InputError("the spindle's power is not known", file=str(path), remedy=remedy)
    own_materials = path.parent / job.materials if job.materials else BUILT_IN_MATERIALS
    material, wear = constants_for(job, materials or own_materials)
    power_kw = min(powers_kw) * job.spindle.efficiency
    return Setup(job=job, material=material, wear=wear, machine=profile, power_kw=power_kw)


def _plan_report(passes: list[Pass], job: Job) -> dict[str, Any]:
    rows = [_pass_report(one) for one in passes]
    cutting_min, time_min, cost = (
        sum(row[key] for row in rows) for key in ("cutting_min", "time_min", "cost")
    )
    return {
        "passes": rows,
        "cutting_min": cutting_min,
        "cutting_cost": cutting_min * job.costs.per_min,
        "time_min": time_min,
        "cost": cost,
        "total_min": time_min + job.costs.setup_min,
        "total_cost": cost + job.costs.setup_min * job.costs.per_min + job.costs.material,
    }


def _pass_report(one: Pass) -> dict[str, Any]:
    model, setting = one.model, (one.rpm, one.feed_mm)
    time_min, cost = model.time_and_cost(*setting)
    return {
        "depth_mm": model.depth_mm,
        "rpm": one.rpm,
        "feed_mm_per_min": one.feed_mm_per_min,
        "speed_m_per_min": one.rpm * model.setup.m_per_turn,
        "feed_mm_per_tooth": one.feed_mm,
        "power_kw": model.power_kw.at(*setting),
        "force_n": model.force_n.at(*setting),
        "roughness_ra_um": model.roughness_um.at(*setting),
        "tool_life_min": 1 / model.lives_per_min.at(*setting),
        "cutting_min": model.cutting_min.at(*setting),
        "time_min": time_min,
        "cost": cost,
        "binding": one.binding,
        "exceeded": [limit.name for limit in model.exceeded(*setting)],
    }
