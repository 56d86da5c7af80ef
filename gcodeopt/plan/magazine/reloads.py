"""What to swap, and when, for jobs in a fixed order. A berth is a pocket whose place is not chosen yet."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate

from gcodeopt.errors import InputError
from gcodeopt.plan.magazine.jobs import Job, Swap


@dataclass(frozen=True, slots=True)
class Reloads:
    first_loading: list[int]
    """Each berth's tool."""
    swaps: list[list[Swap]]
    """For each job, in order. A swap's `pocket` is its berth."""


def stages_of(job: Job, resident: Collection[int], capacity: int) -> list[set[int]]:
    """The tools that must be loaded together: all of a job that fits, else one set for each call."""
    stages = [job.tools.difference(resident)]
    if len(stages[0]) > capacity:
        in_spindle = [job.calls[0], *job.calls]
        stages = [
            {call.tool, call.tool if call.parked else last.tool}.difference(resident)
            for last, call in zip(in_spindle, job.calls, strict=False)
        ]
    if max(map(len, stages)) > capacity:
        raise InputError(
            "too few pockets are left for this job",
            file=job.name,
            cause=f"after locked pockets and large tools, {capacity} can take its other tools",
            remedy="unlock a pocket, or give the magazine's true size with --slots",
        )
    return stages


def fewest_reloads(jobs: Sequence[Job], resident: Collection[int], capacity: int) -> Reloads:
    """Evict the tool that is needed latest, which is optimal; then gather the swaps into the fewest stops."""
    by_job = [stages_of(job, resident, capacity) for job in jobs]
    stages = [stage for job_stages in by_job for stage in job_stages]
    starts = [0, *accumulate(map(len, by_job))]
    uses: dict[int, list[int]] = defaultdict(list)
    for now, stage in enumerate(stages):
        for tool in sorted(stage):
            uses[tool].append(now)
    first_loading = list(uses)[:capacity]
    berth_of = {tool: berth for berth, tool in enumerate(first_loading)}
    swaps: list[list[Swap]] = [[] for _ in jobs]
    stop = 0
    for now, stage in enumerate(stages):
        job = bisect_right(starts, now) - 1
        for tool in sorted(stage - berth_of.keys()):
            out, idle_from = _needed_latest(berth_of.keys() - stage, uses, now, len(stages))
            # The tool coming in may itself have gone out at the last stop.
            just_left = any(swap.out == tool and starts[job] + swap.call == stop for swap in swaps[job])
            stop = max(stop, starts[job])
            if idle_from > stop or just_left:
                stop = now
            berth_of[tool] = berth_of.pop(out)
            swaps[job].append(Swap(stop - starts[job], berth_of[tool], out, tool))
    return Reloads(first_loading, swaps)


def _needed_latest(tools: set[int], uses: dict[int, list[int]], now: int, end: int) -> tuple[int, int]:
    """The tool, and the stage from which it has been idle. Among equals, the one idle longest."""

    def rank(tool: int) -> tuple[int, int, int]:
        at = bisect_left(uses[tool], now)
        return -(uses[tool][at] if at < len(uses[tool]) else end), uses[tool][at - 1] + 1 if at else 0, tool

    _, idle_from, tool = min(map(rank, tools))
    return tool, idle_from
