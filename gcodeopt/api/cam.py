"""`gcodeopt.cam`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gcodeopt.api.result import Result
from gcodeopt.cam.drawing import parse_drawing
from gcodeopt.cam.job import load_job
from gcodeopt.cam.parts import Drawing
from gcodeopt.cam.program import make_program
from gcodeopt.errors import InputError
from gcodeopt.files import read_bytes
from gcodeopt.machine import Machine, load_machine


def cam(
    drawing: str | Path | bytes,
    machine: str | Path | Machine = "generic",
    *,
    job: str | Path | None = None,
    seed: int = 0,
    name: str = "<drawing>",
    **options: Any,
) -> Result:
    """Make a program from the path, or the bytes, of a DXF or Excellon file.

    `options` are the command's own, such as `kerf=0.2`, `depth=6` or `layers={"MARK": "engrave"}`, and
    override those of the `job` file.
    """
    profile, settings = load_machine(machine), load_job(job, **options)
    data, name = (drawing, name) if isinstance(drawing, bytes) else (read_bytes(drawing), str(drawing))
    found = parse_drawing(data, name, settings.reading)
    if settings.place_mm is not None:
        found = _placed_at(found, settings.place_mm)
    try:
        result = make_program(found.parts, profile, settings, marks=found.marks, seed=seed)
    except InputError as error:
        error.file = error.file or name
        raise
    repairs = [warning for warning in found.warnings if warning.startswith("repaired:")]
    notes = [warning for warning in found.warnings if not warning.startswith("repaired:")]
    report = result.report | {
        "units": found.units,
        "layers": dict(found.layers),
        "open_contours": [{"start": list(path.start), "end": list(path.end)} for path in found.open_contours],
        "warnings": notes + result.report["warnings"] + repairs,
    }
    return replace(result, report=report)


def _placed_at(drawing: Drawing, corner_mm: tuple[float, float]) -> Drawing:
    contours = [part.outer for part in drawing.parts] + [mark.contour for mark in drawing.marks]
    x_mm, y_mm = corner_mm - np.concatenate([contour.points() for contour in contours]).min(axis=0)
    return replace(
        drawing,
        parts=tuple(part.placed(0.0, x_mm, y_mm) for part in drawing.parts),
        marks=tuple(mark.placed(0.0, x_mm, y_mm) for mark in drawing.marks),
    )
