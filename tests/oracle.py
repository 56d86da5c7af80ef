"""LinuxCNC's own interpreter as an outside judge. Tests that call it take the `needs_rs274` fixture."""

import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

STATE_CALLS = {
    "START_SPINDLE_CLOCKWISE": ("spindle", "cw"),
    "START_SPINDLE_COUNTERCLOCKWISE": ("spindle", "ccw"),
    "STOP_SPINDLE_TURNING": ("spindle", "off"),
    "FLOOD_ON": ("flood", True),
    "FLOOD_OFF": ("flood", False),
    "MIST_ON": ("mist", True),
    "MIST_OFF": ("mist", False),
}
ARC_AXES = {"XY": (0, 1, 2), "XZ": (2, 0, 1), "YZ": (1, 2, 0)}


class Rejected(Exception):
    pass


@dataclass(frozen=True)
class Step:
    """One move or dwell, in millimetres. `arc` is (plane, centre 1, centre 2, signed turns)."""

    kind: str
    start: tuple
    end: tuple
    feed: float
    state: tuple
    arc: tuple | None = None
    seconds: float = 0.0


def canon(program, block_delete=False):
    """The canonical calls that rs274 makes of a program, as (name, arguments)."""
    data = program.encode("latin-1", "replace") if isinstance(program, str) else program
    tools = sorted({int(n) for n in re.findall(rb"(?i)[THD]\s*(\d{1,5})", data)} - {0})[:900]
    ending = b"" if data.rstrip().endswith(b"%") else b"\nM2\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.ngc").write_bytes(data + ending)
        Path(folder, "tools.tbl").write_text("".join(f"T{t} P{p} D0\n" for p, t in enumerate(tools, 1)))
        command = ["rs274", "-g", "-t", "tools.tbl", *["-b"] * block_delete, "in.ngc", "out.txt"]
        # rs274 keeps its tool table in a file under HOME, which parallel runs must not share.
        env = {"HOME": folder, "PATH": "/usr/bin:/bin:/usr/local/bin"}
        run = subprocess.run(
            command, cwd=folder, env=env, stdin=subprocess.DEVNULL, capture_output=True, timeout=120
        )
        if run.returncode:
            raise Rejected((run.stderr + run.stdout).decode("latin-1")[-300:])
        listing = Path(folder, "out.txt").read_text("latin-1")
    return re.findall(r"^ *\d+ N\S* +(\w+)\((.*)\)$", listing, re.MULTILINE)


def steps(program, block_delete=False):
    found = []
    at, scale, feed, plane = (0.0, 0.0, 0.0), 1.0, 0.0, "XY"
    state = {
        "spindle": "off",
        "speed": 0.0,
        "flood": False,
        "mist": False,
        "tool": "",
        "offset": "1",
        "stops": 0,
    }
    for name, text in canon(program, block_delete):
        fields = [field.strip() for field in text.split(",")]
        frozen = tuple(state.items())
        if name in ("STRAIGHT_TRAVERSE", "STRAIGHT_FEED", "STRAIGHT_PROBE"):
            end = tuple(float(field) * scale for field in fields[:3])
            kind = "rapid" if name == "STRAIGHT_TRAVERSE" else "feed"
            found.append(Step(kind, at, end, feed if kind == "feed" else 0.0, frozen))
            at = end
        elif name == "ARC_FEED":
            first, second, centre1, centre2, _, third = (float(field) * scale for field in fields[:6])
            end = tuple(v for _, v in sorted(zip(ARC_AXES[plane], (first, second, third), strict=True)))
            found.append(Step("arc", at, end, feed, frozen, (plane, centre1, centre2, int(fields[4]))))
            at = end
        elif name == "DWELL":
            found.append(Step("dwell", at, at, 0.0, frozen, seconds=float(fields[0])))
        elif name == "USE_LENGTH_UNITS":
            scale = 25.4 if "INCHES" in text else 1.0
        elif name == "SET_FEED_RATE":
            feed = float(fields[0]) * scale
        elif name == "SELECT_PLANE":
            plane = text[-2:]
        elif name == "SET_SPINDLE_SPEED":
            state["speed"] = float(fields[-1])
        elif name == "CHANGE_TOOL":
            state["tool"] = text
        elif name == "SET_G5X_OFFSET":
            state["offset"] = fields[0]
        elif name in ("PROGRAM_STOP", "OPTIONAL_PROGRAM_STOP"):
            state["stops"] += 1
        elif name in STATE_CALLS:
            state.update([STATE_CALLS[name]])
    return found
