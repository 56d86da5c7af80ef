"""What a controller accepts, and how programs for it are written: a dialect's `[write]` table."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from gcodeopt.machine.values import NotNegative, Positive, Settings

Decimals = Annotated[int, Meta(ge=1, le=8)]
Count = Annotated[int, Meta(ge=1, le=999_999_999)]
Severity = Literal["error", "warning"]


class WriteStyle(Settings, frozen=True, kw_only=True):
    """docs/dialects.md describes each key."""

    # Codes and words.
    family: str = ""
    supported: tuple[str, ...] = ()
    also_supported: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    unsupported: tuple[str, ...] = ()
    advisory: tuple[str, ...] = ()
    unlisted_m_codes: Severity = "warning"
    letters: Annotated[str, Meta(pattern=r"^[A-Z$]+\Z")] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ$"
    macros: bool = True
    block_delete: bool = True
    codes_per_line: Literal["any", "one-m", "one"] = "any"
    repeat_motion: bool = False
    cancel_is_motion: bool = False
    # Numbers.
    units: Literal["keep", "mm", "inch"] = "keep"
    decimals_mm: Decimals = 4
    decimals_inch: Decimals = 5
    decimal_point: bool = False
    feed_needs_point: bool = False
    feed_before_units: bool = False
    whole_numbers: Annotated[str, Meta(pattern=r"^[A-Z]*\Z")] = ""
    code_digits: Literal[1, 2] = 1
    # Layout.
    word_gap: Literal[" ", ""] = " "
    line_end: Literal["lf", "crlf"] = "lf"
    longest_line: Annotated[int, Meta(ge=40, le=1_000_000)] = 250
    long_lines: Literal["error", "code-only", "warning"] = "warning"
    line_numbers: Literal["keep", "none", "renumber"] = "keep"
    line_number_step: Count = 10
    largest_line_number: Count = 99_999
    percent: Literal["required", "allowed", "refused"] = "allowed"
    program_digits: Annotated[int, Meta(ge=0, le=8)] = 0
    program_number: Count = 1
    largest_program_number: Count = 7999
    missing_end: Literal["error", "warning", "allowed"] = "warning"
    header: tuple[str, ...] = ()
    footer: tuple[str, ...] = ()
    # Comments.
    comments: Literal["brackets", "semicolon", "none"] = "brackets"
    comment_punctuation: str = "!\"#$%&'*+,-./:;<=>?@[\\]^_`{|}~"
    capitals: bool = False
    nested_comments: bool = True
    active_comments: bool = False
    message: str = ""
    pause_shows_text: bool = False
    # Arcs and paths.
    arcs: Literal["centre", "radius", "lines"] = "centre"
    arc_turns: bool = False
    arc_mismatch_mm: Positive = 0.05
    arc_mismatch_inch: Positive = 0.003
    arc_mismatch_share: NotNegative = 0.001
    arc_mismatch_cap_mm: Positive = 0.5
    state_arc_centres: bool = False
    chord_error_mm: Annotated[float, Meta(ge=0.0001, le=1.0)] = 0.002
    path_tolerance: bool = False
    home: Literal["stored-point", "reference", "homing"] = "stored-point"
    # Spindle and tools.
    tapping: Literal["floating", "rigid", "by-code"] = "floating"
    manual_change: Literal["code", "pause", "both"] = "code"
    largest_tool: Count = 99_999_999
    h_must_match: bool = False
    stop_halts_spindle: bool = False
    switches_off_after_move: bool = False
    speed_needs_code: bool = False
    rapid_blanks_beam: bool = False

    def __post_init__(self) -> None:
        for key in ("supported", "also_supported", "optional", "unsupported", "advisory"):
            for code in getattr(self, key):
                if not re.fullmatch(r"[GM]\d{1,3}(\.\d|-\d{1,3})?", code):
                    raise ValueError(f"{key} holds {code!r}, which is not like G38.2, M3 or G54-59")
        for text in (*self.header, *self.footer, self.message, self.comment_punctuation):
            if not (text.isascii() and text.isprintable()):
                raise ValueError(f"{text!r} must be one line of plain ASCII")
        if self.message and "{text}" not in self.message:
            raise ValueError("message must hold {text}")


def spelt_out(codes: tuple[str, ...]) -> frozenset[str]:
    """The codes of a list, with ranges such as G54-59 written out and G01 as G1."""
    found: set[str] = set()
    for code in codes:
        first, _, last = code[1:].partition("-")
        numbers = range(int(first), int(last) + 1) if last else [float(first)]
        found.update(f"{code[0]}{number:g}" for number in numbers)
    return frozenset(found)
