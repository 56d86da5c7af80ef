"""What `optimize` had to take for granted, in words."""

import numpy as np

from gcodeopt.gcode.footprint import assumed_diameter_mm, tool_radii_mm
from gcodeopt.gcode.rules import Rules
from gcodeopt.gcode.work import Work
from gcodeopt.timing.cycle import time_caveats

_KIND_OF_WORK = {
    "mill": "milling or drilling",
    "laser": "laser work",
    "plasma": "torch or beam work",
    "pen": "pen work",
}


def assumptions(work: Work, rules: Rules) -> list[str]:
    machine, process = work.program.machine, work.process
    if work.program.foreign:
        return time_caveats(work.program)
    found = []
    if machine.process == "auto":
        found.append(f"the program is {_KIND_OF_WORK[process.tool]}")
    elif machine.example:
        found.append(f"the figures of '{machine.name}' are examples; `gcodeopt machines` makes your own")
    if process.by_height and process.top_source == "assumed":
        found.append(f"the top of the material is at Z{process.top_mm:g} mm, the highest of Z0 and every cut")
    elif process.by_height and process.top_source == "comment":
        found.append(f"the top of the material is at Z{process.top_mm:g} mm, as a comment says")
    radius_mm, known = tool_radii_mm(work, rules.tool_table_mm, rules.tool_diameter_mm)
    paths = work.highest(work.program.moves.sideways) > 0
    if (~known & paths).any() and assumed_diameter_mm(work):
        found.append(
            f"a tool of unstated size is {assumed_diameter_mm(work):g} mm across; --tool-diameter sets it"
        )
    if rules.tool_diameter_mm is None and not rules.tool_table_mm and known.any():
        sizes = ", ".join(f"{size:.4g}" for size in np.unique(2 * radius_mm[known]).tolist()[:8])
        found.append(f"tool diameters are as the comments say: {sizes} mm")
    return found + time_caveats(work.program)
