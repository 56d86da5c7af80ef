"""Small, combinable rules that end a search.

A rule reads the search's status and returns the fraction of its allowance that is used. The search
ends at 1, and the same number drives the progress bar. Only `deadline` reads the clock.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    generation: int  # generations bred so far
    stalled: int  # generations since the best score last improved
    best_score: float


StopRule = Callable[[Status], float]


def generations(count: int) -> StopRule:
    """Stop after `count` generations."""
    return lambda status: status.generation / count if count > 0 else 1.0


def stall(count: int) -> StopRule:
    """Stop after `count` generations in a row without a better score."""
    return lambda status: 1.0 if status.stalled >= count else 0.0


def deadline(limit_s: float) -> StopRule:
    """Stop `limit_s` seconds after this call, at the end of the generation then under way."""
    started_s = time.monotonic()
    return lambda _: (time.monotonic() - started_s) / limit_s if limit_s > 0 else 1.0


def any_of(*rules: StopRule) -> StopRule:
    """Stop as soon as one of the rules would."""
    return lambda status: max(rule(status) for rule in rules)


def all_of(*rules: StopRule) -> StopRule:
    """Stop once all of the rules would."""
    return lambda status: min(rule(status) for rule in rules)
