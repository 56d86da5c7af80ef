"""The time of tool changes, with the magazine's indexing."""

import numpy as np

from gcodeopt.gcode.arrays import latest
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.machine.profile import Magazine


def index_steps(start: np.ndarray, end: np.ndarray, kind: str, slots: int) -> np.ndarray:
    """Steps between pockets. A random changer's next tool is, on average, a quarter turn away."""
    ahead = (end - start) % max(slots, 1)
    if kind == "ring":
        return np.minimum(ahead, max(slots, 1) - ahead)
    if kind == "one-way-ring":
        return ahead
    if kind == "rack":
        return np.abs(end - start)
    return np.where(end == start, 0, slots // 4 if kind == "random" else 0)


def change_seconds(program: Program, move_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The line of each tool change and its seconds. Tool n is taken to be in pocket n."""
    magazine: Magazine = program.machine.magazine
    modes = program.modes
    words = modes.setters[Mode.TOOL]
    tools = np.nan_to_num(modes.meaning[words], nan=-1).astype(np.int64)
    real = np.diff(tools, prepend=-2) != 0
    lines, tools = program.words.line[words[real]], tools[real]
    index_s = (
        index_steps(np.append(tools[:1], tools[:-1]), tools, magazine.kind, magazine.slots) * magazine.index_s
    )
    if len(lines) and (magazine.stages or magazine.kind == "random"):
        clock_s = np.concatenate([[0.0], np.cumsum(move_s)])[program.moves.first_of_line]
        calls = modes.setters[Mode.NEXT_TOOL]
        call_lines = program.words.line[calls]
        # In `T2 ... T2 M6` the magazine turns at the first of the two.
        first_call = latest(np.diff(modes.meaning[calls], prepend=np.nan) != 0)
        staged = np.append(0, call_lines[first_call])[np.searchsorted(call_lines, lines, "right")]
        index_s = np.maximum(0.0, index_s - (clock_s[lines] - clock_s[staged]))
    return lines, magazine.change_s + index_s
