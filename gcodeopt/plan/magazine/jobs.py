"""What the planner works on, and what it returns. Pockets count from 1, as on the machine."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gcodeopt.timing.tool_changes import index_steps

KEPT_EMPTY = 0  # as a locked pocket's tool


@dataclass(frozen=True, slots=True)
class Call:
    tool: int
    hidden_s: float = 0.0
    """The cutting between the tool's T word and its change."""
    stageable_s: float = 0.0
    """The same, had the T word come straight after the change before."""
    parked: bool = True
    """Whether the spindle has left the work by then, so that the tool in it may be swapped."""


@dataclass(frozen=True, slots=True)
class Job:
    name: str
    calls: tuple[Call, ...]
    quantity: int = 1

    @property
    def tools(self) -> set[int]:
        return {call.tool for call in self.calls}


@dataclass(frozen=True, slots=True, kw_only=True)
class Changer:
    kind: str
    slots: int
    index_s: float
    stages: bool
    repeat: bool
    """Whether each run ends by turning back to its first tool."""
    locked: Mapping[int, int | None]
    """Each locked pocket's tool: a number, KEPT_EMPTY, or None for one that we do not know."""
    large: frozenset[int]

    @property
    def is_ring(self) -> bool:
        return self.kind != "rack"

    def steps(self) -> NDArray[np.float64]:
        """From each pocket to each, counting from 0."""
        pockets = np.arange(self.slots)
        return index_steps(pockets[:, None], pockets, self.kind, self.slots).astype(np.float64)

    def hidden_steps(self, call: Call) -> float:
        return round(call.hidden_s / self.index_s, 2) if self.stages and self.index_s else 0.0

    def neighbours(self, pocket: int) -> set[int]:
        around = {(pocket + way - 1) % self.slots + 1 if self.is_ring else pocket + way for way in (-1, 1)}
        return {other for other in around if 1 <= other <= self.slots and other != pocket}


@dataclass(frozen=True, slots=True)
class Swap:
    """Before the job's call number `call`, counted from 0, the operator replaces one tool by another."""

    call: int
    pocket: int
    out: int
    into: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Run:
    job: Job
    loading: Mapping[int, int]
    """Each full pocket's tool at the first call, once the swaps before that call are made."""
    pockets: tuple[int, ...]
    """The pocket of each call."""
    swaps: tuple[Swap, ...]

    @property
    def restores(self) -> list[Swap]:
        """The swaps that make the magazine ready for the same job again."""
        last = {swap.pocket: swap.into for swap in self.swaps}
        return [
            Swap(0, p, tool, self.loading[p]) for p, tool in sorted(last.items()) if tool != self.loading[p]
        ]


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    changer: Changer
    loading: Mapping[int, int]
    runs: tuple[Run, ...]

    @property
    def reloads(self) -> int:
        """A job that swaps tools on its way does so in every run, and must be restored between runs."""
        repeated = (len(run.restores) + sum(swap.call > 0 for swap in run.swaps) for run in self.runs)
        again = sum((run.job.quantity - 1) * swaps for run, swaps in zip(self.runs, repeated, strict=True))
        return sum(len(run.swaps) for run in self.runs) + again

    def indexing(self, *, all_staged: bool = False) -> tuple[int, float]:
        """The steps, and the seconds of them that cutting does not hide, over all quantities."""
        changer, table = self.changer, self.changer.steps()
        total_steps, total_s = 0, 0.0
        for run in self.runs:
            pockets = np.array(run.pockets) - 1
            steps = table[np.roll(pockets, 1), pockets]
            steps[0] *= changer.repeat
            hidden_s = np.array([call.stageable_s if all_staged else call.hidden_s for call in run.job.calls])
            hidden_s[[swap.call for swap in run.swaps]] = 0
            exposed_s = np.maximum(0, steps * changer.index_s - hidden_s * changer.stages)
            total_steps += run.job.quantity * int(steps.sum())
            total_s += run.job.quantity * float(exposed_s.sum())
        return total_steps, total_s
