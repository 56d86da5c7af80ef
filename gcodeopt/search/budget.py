"""How much searching is left, and the threads that do it.

Work is counted by the kernels and expressed in nominal seconds of one core. Without a time limit
only that count matters, so the result depends on neither the clock nor the number of cores.
"""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numba.core import event

from gcodeopt.search.engine import Progress

T = TypeVar("T")
R = TypeVar("R")

SLICE_S = 0.02  # the most work in one kernel call, which bounds the wait for Ctrl-C or a deadline
_AIM = 0.98  # of a time limit, which leaves time to finish the step under way
_THREADS_PAY_FROM_S = 0.001
_ALWAYS_ALLOWED_S = 0.003  # so that a small route is improved even when its time has gone


def default_work_s(stops: int) -> float:
    """The work that a route gets when nothing else is asked for."""
    sizes = [0, 20, 100, 500, 5000, 10_000, 20_000, 100_000]
    return float(np.interp(stops, sizes, [0.002, 0.004, 0.025, 0.35, 3.0, 4.5, 6.5, 18.0]))


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(slots=True, kw_only=True)
class _Account:
    """What the parts of one search share."""

    pool: ThreadPoolExecutor
    cores: int
    compiling: event.TimingListener
    timed: bool
    total_s: float
    progress: Progress | None
    started_s: float
    worked_s: float = 0.0
    reported: float = 0.0

    def used_s(self) -> float:
        if not self.timed:
            return self.worked_s
        compiled_s: float = self.compiling.duration if self.compiling.done else 0.0
        return time.monotonic() - self.started_s - compiled_s

    def report(self, fraction: float) -> None:
        self.reported = max(self.reported, min(1.0, fraction))
        if self.progress is not None:
            self.progress(self.reported)


class Budget:
    """A span of a search's allowance: of its work, or of the clock when it has a time limit."""

    def __init__(self, account: _Account, from_s: float, until_s: float) -> None:
        self._account = account
        self._from_s = from_s
        self._until_s = until_s

    @property
    def timed(self) -> bool:
        return self._account.timed

    @property
    def cores(self) -> int:
        """For dividing work among threads. No result may depend on it."""
        return self._account.cores

    @property
    def left_s(self) -> float:
        """The work that still fits."""
        left_s = max(0.0, self._until_s - self._account.used_s())
        return left_s * self.cores if self.timed else left_s

    @property
    def wait_s(self) -> float:
        """The most work that one task may take on now and still meet a time limit."""
        return self.left_s / self.cores if self.timed else math.inf

    @property
    def used(self) -> float:
        """The fraction that is gone: 1 or more when the search should end."""
        span_s = self._until_s - self._from_s
        return (self._account.used_s() - self._from_s) / span_s if span_s > 0 else 1.0

    @property
    def overdue(self) -> bool:
        """Whether a time limit has passed. Steps that a work budget never skips ask this."""
        return self.timed and self.used >= 1.0 and self._account.worked_s > _ALWAYS_ALLOWED_S

    def share(self, fraction: float) -> "Budget":
        """Set aside a fraction of what is left. What the share leaves unused comes back."""
        now_s = self._account.used_s()
        return Budget(self._account, now_s, now_s + fraction * max(0.0, self._until_s - now_s))

    def spend(self, work_s: float) -> None:
        account = self._account
        account.worked_s += work_s
        account.report(account.used_s() / account.total_s if account.total_s > 0 else 1.0)

    def map(self, task: Callable[[T], R], items: Sequence[T], *, each_s: float) -> list[R]:
        """Run independent tasks of about `each_s` of work, on every core when that pays."""
        if self.cores == 1 or len(items) == 1 or each_s * len(items) < _THREADS_PAY_FROM_S:
            return [task(item) for item in items]
        return list(self._account.pool.map(task, items))


@contextmanager
def open_budget(
    work_s: float, time_limit_s: float | None = None, progress: Progress | None = None
) -> Iterator[Budget]:
    """Allow `work_s` of work, or `time_limit_s` on the clock, which stops while numba compiles."""
    if not (0 <= work_s < math.inf and (time_limit_s is None or time_limit_s < math.inf)):
        raise ValueError(f"a search needs finite work and time, got {work_s} and {time_limit_s}")
    cores = core_count()
    account = _Account(
        pool=ThreadPoolExecutor(cores, thread_name_prefix="search"),
        cores=cores,
        compiling=event.TimingListener(),
        timed=time_limit_s is not None,
        total_s=work_s if time_limit_s is None else time_limit_s * _AIM,
        progress=progress,
        started_s=time.monotonic(),
    )
    try:
        with event.install_listener("numba:compile", account.compiling):
            yield Budget(account, 0.0, account.total_s)
    finally:
        account.pool.shutdown(cancel_futures=True)
    account.report(1.0)
