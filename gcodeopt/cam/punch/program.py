"""Parts to a punch-laser program, written in the machine's own dialect and read back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from gcodeopt.api.time import time
from gcodeopt.cam.beam.cuts import Burn
from gcodeopt.cam.beam.program import hole_outline, plan_burns, write_burns
from gcodeopt.cam.beam.settings import Beam
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.ordering import Router
from gcodeopt.cam.parts import Mark, Part
from gcodeopt.cam.punch.clamps import Clamps, Point
from gcodeopt.cam.punch.match import Hit, Load, load_turret
from gcodeopt.cam.punch.sequence import sequence_hits
from gcodeopt.cam.tape import Tape, number
from gcodeopt.errors import InputError
from gcodeopt.gcode import tracer
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import read_program
from gcodeopt.machine import Machine
from gcodeopt.machine.dialect import Role

_NEEDED_ROLES = ("punch_mode", "cut_mode", "no_hit")
_ANYWHERE = shapely.box(-1e8, -1e8, 1e8, 1e8)
Stroke = tuple[Load, Hit]
Stage = tuple[list[Stroke], list[Burn]]


@dataclass(frozen=True, slots=True)
class Punched:
    tape: Tape
    pierces: int
    hits: int
    turret: list[dict[str, Any]]


def punch_and_cut(
    parts: Sequence[Part],
    marks: Sequence[Mark],
    machine: Machine,
    beam: Beam,
    router: Router,
    sheet: shapely.Geometry | None,
    warnings: list[str],
) -> Punched:
    _refuse_plain_dialect(machine)
    clamps = Clamps(machine.punch.clamps)
    holes = _punchable_holes(parts, marks)
    loads, unmade = load_turret([contour for _, _, contour in holes], machine.punch)
    if unmade:
        warnings.append(
            f"{unmade} holes match a punch, but no free station takes it at their angle: they are cut"
        )
    loads = sequence_hits(loads, router, machine)
    strokes = [(load, hit) for load in loads for hit in load.hits]
    punched = {holes[hit.hole][1] for _, hit in strokes}
    rest = [replace(part, holes=tuple(hole for hole in part.holes if hole not in punched)) for part in parts]
    usable = (_ANYWHERE if sheet is None else sheet).difference(clamps.zones.buffer(beam.kerf_mm + 0.1))
    burns = plan_burns(rest, [mark for mark in marks if mark not in punched], beam, router, usable, warnings)
    clamps.refuse_work_in_zones([holes[hit.hole][2] for _, hit in strokes], machine.punch.tolerance_mm)
    clamps.refuse_work_in_zones([burn.path for burn in burns], beam.kerf_mm / 2)
    plans = [[(strokes, burns)]]
    if not machine.punch.before_cutting and not beam.job.common_line and not beam.job.avoid_loose:
        plans.append(_part_by_part(strokes, [part for part, _, _ in holes], burns))
    tapes = [(_write(plan, loads, machine, beam, clamps, warnings), plan) for plan in plans]
    if len(tapes) > 1:
        tapes.sort(key=lambda entry: time(entry[0].text(), machine).report["accel_s"])
    tape, plan = tapes[0]
    _read_back(tape.text(), [stroke for stage, _ in plan for stroke in stage], machine)
    return Punched(tape, len(burns), len(strokes), [_setup_row(load) for load in loads])


def _refuse_plain_dialect(machine: Machine) -> None:
    if not machine.dialect.axis_words_punch or not all(map(machine.dialect.codes.get, _NEEDED_ROLES)):
        raise InputError(
            f"the dialect '{machine.dialect.name}' cannot punch",
            cause=f"a punch-laser needs axis_words_punch, and codes for {', '.join(_NEEDED_ROLES)}",
            remedy='use dialect = "punch" in the profile, or a dialect file that extends it',
        )


def _punchable_holes(
    parts: Sequence[Part], marks: Sequence[Mark]
) -> list[tuple[int, Contour | Mark, Contour]]:
    """Each hole's part, what it was drawn as, and its wall. A hole with a part in it is never punched."""
    starts = shapely.STRtree(shapely.points(np.array([part.outer.start for part in parts]).reshape(-1, 2)))
    holes: list[tuple[int, Contour | Mark, Contour]] = [
        (index, hole, hole)
        for index, part in enumerate(parts)
        for hole in part.holes
        if len(parts) == 1 or not set(starts.query(hole.polygon(0.01), "dwithin", 0.02)) - {index}
    ]
    return holes + [
        (-1, mark, hole_outline(mark)) for mark in marks if mark.role == "drill" and mark.diameter_mm
    ]


def _part_by_part(strokes: list[Stroke], part_of_hole: list[int], burns: list[Burn]) -> list[Stage]:
    """Each part is punched just before its first cut."""
    waiting: dict[int, list[Stroke]] = {}
    for stroke in strokes:
        waiting.setdefault(part_of_hole[stroke[1].hole], []).append(stroke)
    stages: list[Stage] = [(waiting.pop(-1, []), [])]
    for burn in burns:
        if burn.part in waiting:
            stages.append((waiting.pop(burn.part), []))
        stages[-1][1].append(burn)
    return stages


def _setup_row(load: Load) -> dict[str, Any]:
    return {
        "station": load.station,
        "shape": load.tool.shape,
        "width_mm": load.tool.width_mm,
        "length_mm": load.tool.long_mm,
        "angle_deg": load.angle_by_station[load.station],
        "hits": len(load.hits),
        "to_load": load.tool.station is None,
    }


def _write(
    plan: list[Stage], loads: list[Load], machine: Machine, beam: Beam, clamps: Clamps, warnings: list[str]
) -> Tape:
    tape = Tape(machine.dialect)
    for load in loads:
        tool, key_deg = load.tool, load.angle_by_station[load.station]
        size = f"{tool.width_mm:g}" + (f" X {tool.length_mm:g}" if tool.length_mm else "")
        angle = "" if tool.shape == "round" else " INDEXING" if key_deg is None else f" AT {key_deg:g} DEG"
        tape.comment(f"T{load.station} D={number(tool.across_mm)} {tool.shape.upper()} {size}{angle}")
    tape.put(Role.MM, Role.ABSOLUTE, Role.PLANE_XY)

    def travel(point: Point) -> None:
        for corner in (*clamps.corners_between(tape.at, point), point):
            tape.rapid(corner)

    for strokes, burns in plan:
        if strokes:
            tape.put(Role.PUNCH_MODE)
            _write_hits(tape, strokes, clamps)
        if burns:
            tape.put(Role.CUT_MODE)
            write_burns(tape, burns, beam, warnings, travel)
    tape.put(Role.END)
    return tape


def _write_hits(tape: Tape, strokes: list[Stroke], clamps: Clamps) -> None:
    for station, run in groupby(strokes, key=lambda stroke: stroke[0].station):
        for count, (load, hit) in enumerate(run):
            for corner in clamps.corners_between(tape.at, (hit.x_mm, hit.y_mm)):
                tape.put(Role.NO_HIT, tape.xy_words(corner))
            turn = f"C{number(hit.angle_deg)}" if load.angle_by_station[station] is None else ""
            tape.put(tape.xy_words((hit.x_mm, hit.y_mm)), "" if count else f"T{station}", turn)


def _read_back(text: str, strokes: list[Stroke], machine: Machine) -> None:
    program = read_program(text, machine)
    moves = program.moves
    hits = moves.kind == tracer.HIT
    found = np.column_stack([moves.end_mm[hits, :2], program.modes.at(Mode.TOOL, moves.line[hits])])
    meant = np.array([(hit.x_mm, hit.y_mm, load.station) for load, hit in strokes]).reshape(-1, 3)
    if found.shape != meant.shape or not np.allclose(found, meant, rtol=0, atol=0.001):
        raise InputError(
            "the program does not read back as it was meant",
            cause=f"{len(meant)} hits were planned; it reads as {len(found)}, or as hits elsewhere",
            remedy="check that each code in the dialect file has one role",
        )
