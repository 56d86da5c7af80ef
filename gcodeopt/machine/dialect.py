"""The controller dialect: what `postprocessors/*.toml` may hold."""

import re
from enum import IntEnum, auto
from typing import Literal

from gcodeopt.errors import suggestion
from gcodeopt.machine.style import WriteStyle
from gcodeopt.machine.values import NotNegative, Settings

DIALECT_VERSION = 1


class Role(IntEnum):
    """What a G or M code does. `[codes]` in a dialect file lists the codes of each role."""

    NONE = 0
    # Motion modes, in one run so that a range test finds them.
    RAPID = auto()
    LINE = auto()
    ARC_CW = auto()
    ARC_CCW = auto()
    PROBE = auto()
    CANCEL_CYCLE = auto()
    DRILL = auto()
    DRILL_DWELL = auto()
    PECK = auto()
    CHIP_BREAK = auto()
    TAP = auto()
    TAP_LEFT = auto()
    BORE = auto()
    BORE_DWELL = auto()
    BORE_STOP = auto()
    BORE_MANUAL = auto()
    FINE_BORE = auto()
    BACK_BORE = auto()
    # Other modes.
    PLANE_XY = auto()
    PLANE_ZX = auto()
    PLANE_YZ = auto()
    MM = auto()
    INCH = auto()
    ABSOLUTE = auto()
    INCREMENTAL = auto()
    ARC_INCREMENTAL = auto()
    ARC_ABSOLUTE = auto()
    RETURN_INITIAL = auto()
    RETURN_R = auto()
    COMP_OFF = auto()
    COMP_ON = auto()
    FEED_PER_MINUTE = auto()
    FEED_PER_TURN = auto()
    FEED_INVERSE_TIME = auto()
    BLEND = auto()
    EXACT_STOP = auto()
    WORK_OFFSET = auto()
    LENGTH_OFFSET = auto()
    LENGTH_CANCEL = auto()
    TRANSFORM_ON = auto()
    TRANSFORM_OFF = auto()
    SPINDLE_CW = auto()
    SPINDLE_CCW = auto()
    SPINDLE_OFF = auto()
    MIST = auto()
    FLOOD = auto()
    COOLANT_OFF = auto()
    RIGID_TAP = auto()
    PUNCH_MODE = auto()
    CUT_MODE = auto()
    # Codes that act once.
    DWELL = auto()
    EXACT_STOP_ONCE = auto()
    NO_HIT = auto()
    HOME = auto()
    MACHINE_COORDINATES = auto()
    SET_ORIGIN = auto()
    SET_OFFSETS = auto()
    TOOL_CHANGE = auto()
    STOP = auto()
    END = auto()
    CALL = auto()
    RETURN = auto()
    OUTPUT = auto()
    SERVO = auto()
    WAIT = auto()
    MESSAGE = auto()
    SETTING = auto()
    LATHE = auto()
    UNKNOWN = auto()


class Dialect(Settings, frozen=True, kw_only=True):
    name: str
    description: str = ""
    bare_number: Literal["units", "increments"] = "units"
    """How a length with no decimal point reads: X10 is 10 mm, or 0.010 mm."""
    dwell_p: Literal["seconds", "milliseconds", "seconds-with-point"] = "seconds"
    cycle_dwell_p: Literal["seconds", "milliseconds", "seconds-with-point"] = "seconds"
    arc_centres: Literal["incremental", "absolute"] = "incremental"
    cycle_return: Literal["initial", "r"] = "initial"
    """Where a cycle ends when the program states neither G98 nor G99."""
    cycle_rises_first: bool = False
    """As LinuxCNC: a tool at or below the R plane goes to the next hole at the return level."""
    repeat_words: str = "L"
    peck_clearance_mm: NotNegative = 0.254
    rapid_uses_feed: bool = False
    semicolon: Literal["comment", "end-of-block"] = "comment"
    axis_words_punch: bool = False
    """A punch press: a block with X or Y and no motion code moves and hits, and T changes the tool."""
    codes: dict[str, tuple[str, ...]] = {}  # noqa: RUF012 - msgspec copies defaults
    write: WriteStyle = WriteStyle()

    def __post_init__(self) -> None:
        roles = [role.name.lower() for role in Role]
        for role, codes in self.codes.items():
            if role not in roles:
                raise ValueError(f"codes has no role '{role}': {suggestion(role, roles)}")
            for code in codes:
                if not re.fullmatch(r"[GM]\d{1,3}(\.\d)?", code):
                    raise ValueError(f"codes.{role} holds {code!r}, which is not a code such as G38.2 or M3")

    def code(self, role: Role) -> str:
        """The code that we write for a role: the first that the dialect lists."""
        return self.codes[role.name.lower()][0]
