"""From the public keyword options to the rules that the planner and the verifier share."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from gcodeopt.errors import InputError
from gcodeopt.files import read_text
from gcodeopt.gcode.hints import tool_table_diameters
from gcodeopt.gcode.modes import MM_PER_INCH
from gcodeopt.gcode.program import Program
from gcodeopt.gcode.rules import DEFAULT_AIR_MARGIN_MM, Rules

_INCH_STEP_MM = MM_PER_INCH / 10_000
KeepOut = str | Sequence[float] | Iterable[str | Sequence[float]]


def make_rules(
    program: Program,
    *,
    tool_diameter: float | None = None,
    tool_table: str | Path | None = None,
    stock_top: float | None = None,
    safe_z: float | None = None,
    keep_out: KeepOut | None = None,
    reverse: bool = False,
    move_starts: bool = False,
    trim_air: bool = False,
    air_margin: float = DEFAULT_AIR_MARGIN_MM,
    regroup_tools: bool = False,
    separate_offsets: bool = False,
) -> Rules:
    table = tool_table_diameters(read_text(tool_table), str(tool_table)) if tool_table else {}
    # A table is in the machine's units, which it does not state. Reading it as inches errs on the large side.
    in_inches = program.words.line_count and program.unit_mm(program.words.line_count - 1) != 1
    scale = MM_PER_INCH if in_inches and max(table.values(), default=0) <= 6 else 1.0
    if in_inches and safe_z is not None and math.isfinite(safe_z):  # It is written to four places.
        safe_z = round(math.ceil(safe_z / _INCH_STEP_MM - 1e-6) * _INCH_STEP_MM, 9)
    return Rules(
        tool_diameter_mm=tool_diameter,
        tool_table_mm={tool: diameter * scale for tool, diameter in table.items()},
        stock_top_mm=stock_top,
        safe_z_mm=safe_z,
        keep_out_mm=_boxes(() if keep_out is None else keep_out) + program.machine.punch.clamps,
        reverse=reverse,
        move_starts=move_starts,
        trim_air=trim_air,
        air_margin_mm=air_margin,
        regroup_tools=regroup_tools,
        separate_offsets=separate_offsets,
    )


def _boxes(keep_out: Any) -> tuple[tuple[float, ...], ...]:
    boxes = [keep_out] if isinstance(keep_out, str) else list(keep_out)
    if boxes and isinstance(boxes[0], Real):
        boxes = [boxes]
    try:
        return tuple(tuple(map(float, box.split(",") if isinstance(box, str) else box)) for box in boxes)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{keep_out!r} is not a keep-out zone", remedy="give two corners: X0,Y0,X1,Y1"
        ) from error
