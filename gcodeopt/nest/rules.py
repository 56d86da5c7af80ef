"""The stock and the clearances that a machine and its cutting settings call for."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import shapely
from shapely import Polygon

from gcodeopt.cam.beam.settings import beam_for
from gcodeopt.cam.job import Job as Cutting
from gcodeopt.cam.program import process_of
from gcodeopt.errors import InputError, printable
from gcodeopt.machine import Machine
from gcodeopt.nest.job import Stock

LONGEST_MM = 1e6
MOST_STOCK = 200
MOST_CLAMPS = 200
SheetSize = str | tuple[float, float] | tuple[float, float, int]

_SIZE = re.compile(r"(\d+\.?\d*)\s*[x*\u00d7]\s*(\d+\.?\d*)(?:\s*:\s*(\d{1,9}))?", re.IGNORECASE | re.ASCII)
_PIERCE_ROOM = 1.6  # A pierce stands one lead from its own part, and needs 0.6 of that from the next.
_WEB_MM = 1.0
_MILL_GAP_MM = 2.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Clearances:
    spacing_mm: float
    margin_mm: float
    cut_width_mm: float
    reach_mm: float
    """How far from a part its cut and leads may harm the sheet."""


def length_option(name: str, value: float, least: float = 0.0) -> float:
    if not least <= value <= LONGEST_MM:
        raise InputError(f"{name} is {value:g}", remedy=f"make it from {least:g} to {LONGEST_MM:.0f}")
    return float(value)


def clearances(
    machine: Machine, cutting: Cutting, spacing_mm: float | None, margin_mm: float | None, warnings: list[str]
) -> Clearances:
    process, width_mm = process_of(machine, cutting), cutting.cut_width_mm
    if process == "mill":
        usual_mm = width_mm * (2 if cutting.tabs else 1) + _MILL_GAP_MM
        reach_mm = width_mm
    else:
        beam = beam_for(cutting, machine, process, [])
        reach_mm = width_mm + _PIERCE_ROOM * max(beam.lead_in_mm, beam.lead_out_mm)
        usual_mm = max(reach_mm, 2 * width_mm + _WEB_MM)
    if cutting.common_line:
        if process == "mill" or (spacing_mm or 0.0) > width_mm:
            raise InputError(
                "parts cannot share a cut here",
                cause="that takes a beam, and parts exactly one kerf apart",
                remedy="drop --common-line" + ("" if process == "mill" else " or --spacing"),
            )
        spacing_mm = width_mm
    elif spacing_mm is None:
        spacing_mm = usual_mm
    elif length_option("the spacing", spacing_mm) < width_mm:
        warnings.append(f"the spacing is raised to {width_mm:g} mm, the width of the cut")
        spacing_mm = width_mm
    if cutting.tabs and spacing_mm <= 2 * width_mm:
        warnings.append("this spacing leaves no scrap between parts, so tabs there hold nothing")
    margin_mm = spacing_mm / 2 if margin_mm is None else length_option("the margin", margin_mm)
    return Clearances(spacing_mm=spacing_mm, margin_mm=margin_mm, cut_width_mm=width_mm, reach_mm=reach_mm)


def parse_sheet(size: SheetSize) -> Stock:
    """From `2500x1250`, `2500x1250:3` or the same numbers in a tuple."""
    text = (
        size
        if isinstance(size, str)
        else "x".join(f"{v:f}" for v in size[:2]) + "".join(f":{n}" for n in size[2:])
    )
    found = _SIZE.fullmatch(text.strip())
    if found is None or not all(1e-3 <= float(side) <= LONGEST_MM for side in found.groups()[:2]):
        raise InputError(
            f"cannot read the sheet '{printable(text)}'",
            remedy=f"write WxH or WxH:COUNT, such as 2500x1250:3, with sides up to {LONGEST_MM:.0f} mm",
        )
    width_mm, height_mm = float(found[1]), float(found[2])
    outline = shapely.box(0, 0, width_mm, height_mm)
    return Stock(
        name=f"{width_mm:g}x{height_mm:g}", outline=outline, count=int(found[3]) if found[3] else None
    )


def checked_stock(stock: Sequence[Stock], machine: Machine, warnings: list[str]) -> tuple[Stock, ...]:
    stock = [kind for kind in stock if kind.count != 0]
    if not 1 <= len(stock) <= MOST_STOCK:
        remedy = f"give from 1 to {MOST_STOCK}, with --sheet and --remnant"
        raise InputError(f"there are {len(stock)} kinds of sheet in stock", remedy=remedy)
    travel_mm = machine.limits.travel_mm or (math.inf, math.inf)
    for kind in stock:
        width_mm, height_mm = kind.outline.bounds[2:]
        if width_mm > travel_mm[0] + 1e-6 or height_mm > travel_mm[1] + 1e-6:
            fits_turned = height_mm <= travel_mm[0] and width_mm <= travel_mm[1]
            cause = f"{machine.name} travels {travel_mm[0]:g} x {travel_mm[1]:g} mm"
            if machine.example:  # Its bed is not the user's, so it cannot rule a sheet out.
                warnings.append(f"the sheet {kind.name} is larger than the machine: the example {cause}")
                continue
            raise InputError(
                f"the sheet {kind.name} is larger than the machine",
                cause=cause,
                remedy="give the side along X first" if fits_turned else "give the part that it reaches",
            )
    return tuple(stock)


def clamp_zones(boxes: Sequence[Sequence[float]], machine: Machine) -> tuple[Polygon, ...]:
    if len(boxes) > MOST_CLAMPS:
        raise InputError(f"there are {len(boxes)} clamps", remedy=f"give up to {MOST_CLAMPS}")
    for box in boxes:
        if (
            len(box) != 4
            or not all(abs(v) <= LONGEST_MM for v in box)
            or box[0] == box[2]
            or box[1] == box[3]
        ):
            raise InputError(f"the clamp {box} is not a box", remedy="give two opposite corners: X0,Y0,X1,Y1")
    return tuple(shapely.box(*box) for box in (*boxes, *machine.punch.clamps))
