"""What the planning functions share."""

import math
from typing import Any

from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.errors import InputError

_LARGEST_OPTION = 1e9


def require_amounts(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not (math.isfinite(value) and 0 <= value <= _LARGEST_OPTION):
            raise InputError(f"{name} is {value}", remedy=f"give a number from 0 to {_LARGEST_OPTION:g}")


def readable_result(text: str, report: dict[str, Any]) -> Result:
    return Result(text, {"schema": SCHEMA, **report}, text.encode())
