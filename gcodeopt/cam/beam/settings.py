"""A job's beam settings, with the gaps filled in for the kind of machine."""

from dataclasses import dataclass

from gcodeopt.cam.job import Job
from gcodeopt.machine import Machine

# Feed in mm/min, lead-in and lead-out in mm, pierce delay in s, and micro-joint width in mm.
_USUAL = {
    "laser": (600.0, 1.0, 0.0, 0.0, 0.5),
    "plasma": (2000.0, 4.0, 2.0, 0.5, 1.5),
    "punch-laser": (3000.0, 2.0, 0.0, 0.2, 0.5),
    "pen": (3000.0, 0.0, 0.0, 0.0, 0.5),
}
_ENGRAVING_SHARE_OF_POWER = 0.2


@dataclass(frozen=True, slots=True, kw_only=True)
class Beam:
    job: Job
    process: str
    kerf_mm: float
    feed_mm_per_min: float
    power: float
    engrave_power: float
    lead_in_mm: float
    lead_out_mm: float
    pierce_delay_s: float
    tab_width_mm: float


def beam_for(job: Job, machine: Machine, process: str, warnings: list[str]) -> Beam:
    feed, lead_in_mm, lead_out_mm, delay_s, tab_width_mm = _USUAL[process]
    full_power = machine.limits.max_rpm or (1.0 if process == "plasma" else 1000.0)
    beam = Beam(
        job=job,
        process=process,
        kerf_mm=(job.tool_diameter_mm or 0.0) if job.kerf_mm is None else job.kerf_mm,
        feed_mm_per_min=job.feed_mm_per_min or min(feed, machine.motion.max_feed_mm_per_min or feed),
        power=job.power or full_power,
        engrave_power=job.engrave_power or _ENGRAVING_SHARE_OF_POWER * (job.power or full_power),
        lead_in_mm=lead_in_mm if job.lead_in_mm is None else job.lead_in_mm,
        lead_out_mm=lead_out_mm if job.lead_out_mm is None else job.lead_out_mm,
        pierce_delay_s=delay_s if job.pierce_delay_s is None else job.pierce_delay_s,
        tab_width_mm=job.tab_width_mm or tab_width_mm,
    )
    if process != "pen":
        guesses = {
            "--kerf 0 (the cut runs on the line)": job.kerf_mm is None and not beam.kerf_mm,
            f"--feed {beam.feed_mm_per_min:g}": job.feed_mm_per_min is None,
            f"--power {beam.power:g}": job.power is None and process != "plasma",
            f"--pierce-delay {delay_s:g}": job.pierce_delay_s is None and delay_s > 0,
        }
        if any(guesses.values()):
            warnings.append("assumed " + ", ".join(guess for guess, made in guesses.items() if made))
    return beam
