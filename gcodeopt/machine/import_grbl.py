"""A profile from the output of GRBL's `$$`, with whatever a sender prints round it."""

import re
from typing import Any

from gcodeopt.errors import InputError
from gcodeopt.machine.controller_settings import Imported, Setting

_SETTING = re.compile(r"\$(\d{1,4})[ \t]{0,20}=[ \t]{0,20}([^\s$(;\"]{0,60})")
_FACTORY_TRAVEL_MM = [200.0, 200.0, 200.0]
_FACTORY_RATE_MM_PER_MIN = 500.0


def read_dump(lines: list[str], file: str) -> dict[int, Setting]:
    """Where a console log shows a setting twice, the later one holds."""
    return {
        int(found[1]): Setting(f"${found[1]}", found[2].rstrip(","), file, line)
        for line, text in enumerate(lines, 1)
        for found in _SETTING.finditer(text)
    }


def import_grbl(dump: dict[int, Setting], file: str) -> Imported:
    missing = [f"${number}" for number in (110, 111, 120, 121) if number not in dump]
    if missing:
        raise InputError(
            "this GRBL dump is incomplete",
            file=file,
            cause=f"it lacks {', '.join(missing)}",
            remedy="send $$ to the controller, and save all that it prints",
        )

    def per_axis(first: int) -> list[float]:
        return [dump.get(first + axis, dump[first]).positive() for axis in range(3)]

    def number(setting: int) -> float:
        return dump[setting].number() if setting in dump else 0.0

    notes = [] if 112 in dump and 122 in dump else ["the dump has no Z axis, so Z has X's figures"]
    motion: dict[str, Any] = {"rapid_mm_per_min": per_axis(110), "accel_mm_per_s2": per_axis(120)}
    if 11 in dump:
        motion["junction_deviation_mm"] = max(number(11), 0.0)
    if 12 in dump:
        motion["arc_tolerance_mm"] = dump[12].positive()
    if number(398) >= 1:
        motion["look_ahead_blocks"] = int(number(398))
    limits: dict[str, Any] = {
        key: number(n) for key, n in (("min_rpm", 31), ("max_rpm", 30)) if number(n) > 0
    }
    travel = [abs(number(130 + axis)) for axis in range(3)]
    if all(travel):
        limits["travel_mm"] = travel
    if travel == _FACTORY_TRAVEL_MM or (all(travel) and not number(20)):
        notes.append(
            "soft limits are off or at their defaults, so check travel_mm: `check` holds programs to it"
        )
    if motion["rapid_mm_per_min"][0] == _FACTORY_RATE_MM_PER_MIN:
        notes.append("the rates are GRBL's factory defaults, which are far below most machines'")
    laser = number(32) == 1
    table = {
        "description": "Imported from GRBL's settings",
        "process": "laser" if laser else "mill",
        "dialect": "grbl",
        "tool_diameter_mm": 0.3 if laser else None,
        "motion": motion,
        "limits": limits,
    }
    return Imported(table, notes)
