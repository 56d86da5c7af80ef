"""How long a search runs: counted work by default, so that its result is repeatable."""

from gcodeopt.search.stop import StopRule, any_of, deadline, stall

_DESCENTS_IN_ALLOWANCE = 40


class Effort:
    """One search's allowance. A unit of work is roughly a nanosecond of a kernel's inner loop."""

    def __init__(self, allowance: float, patience: int, time_limit_s: float | None) -> None:
        self.spent = 0
        self.per_descent = int(allowance / _DESCENTS_IN_ALLOWANCE)
        self.stop: StopRule = (
            any_of(lambda _: self.spent / allowance, stall(patience))
            if time_limit_s is None
            else deadline(time_limit_s)
        )
