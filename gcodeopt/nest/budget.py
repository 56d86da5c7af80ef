"""How long a search may go on: a count of work, which repeats exactly, or seconds on the clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass

SLICE_WORK = 2_000_000  # Kernels come back this often, for the clock, the progress bar and Ctrl-C.


@dataclass(frozen=True, slots=True)
class Budget:
    """`spent` reads the whole search's meter, from 0 to 1; this part of it ends at `end`."""

    spent: Callable[[], float]
    start: float = 0.0
    end: float = 1.0

    def used(self) -> float:
        return (self.spent() - self.start) / (self.end - self.start) if self.end > self.start else 1.0

    def is_over(self) -> bool:
        return self.used() >= 1.0

    def share(self, fraction: float) -> "Budget":
        """That fraction of what is left."""
        now = self.spent()
        return Budget(self.spent, now, now + fraction * (self.end - now))


def by_clock(limit_s: float) -> Callable[[], float]:
    started_s = time.monotonic()
    return lambda: (time.monotonic() - started_s) / limit_s
