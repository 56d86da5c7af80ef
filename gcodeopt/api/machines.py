"""`gcodeopt.machines`. Listing and showing load no numerical library."""

import re
import tomllib
from pathlib import Path
from typing import Any, get_args

import msgspec

from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.errors import InputError, suggestion
from gcodeopt.files import read_bytes, read_text, shipped
from gcodeopt.machine import Machine, built_in_machines, load_dialect, load_machine
from gcodeopt.machine.controller_settings import settings_lines
from gcodeopt.machine.emit import toml_text, with_motion
from gcodeopt.machine.import_grbl import import_grbl, read_dump
from gcodeopt.machine.import_linuxcnc import Ini, import_linuxcnc
from gcodeopt.machine.load import machine_path
from gcodeopt.machine.profile import PROFILE_VERSION, Process
from gcodeopt.stored import convert
from gcodeopt.tables import aligned, read_csv_or_text, write_csv

FITS = ("auto", "accel", "t-acc", "ramp-distance", "ramp")


def machines(action: str = "list", source: str | bytes | Path | None = None, **options: Any) -> Result:
    """List, show, import or calibrate profiles.

    show       `source` is a machine. The text is its TOML.
    import     `source` is a GRBL dump or a LinuxCNC INI: a path, bytes, or text with a line end in it.
               Options: `name`, `process`. The text is the new profile.
    calibrate  With no `source`, the text is the test program, and report["sheet"] the CSV to fill in.
               With that CSV as `source`, the text is the fitted profile.
               Options: `machine`, `stroke_mm`, `fit`, `t_acc_s`.
    """
    actions: dict[str, Any] = {"list": _list, "show": _show, "import": _import, "calibrate": _calibrate}
    if action not in actions:
        raise InputError(f"machines cannot '{action}'", remedy=suggestion(action, actions))
    if source is None and action in ("show", "import"):
        raise InputError(f"there is nothing to {action}", remedy="name a machine or a file")
    text, report = actions[action](*[source] * (source is not None), **options)
    return Result(text, {"schema": SCHEMA, **report}, text.encode())


def _list() -> tuple[str, dict[str, Any]]:
    rows = [
        {"name": m.name, "process": m.process, "dialect": m.dialect.name, "description": m.description}
        for m in map(load_machine, built_in_machines())
    ]
    dialects = sorted(path.stem for path in shipped("postprocessors").glob("*.toml"))
    lines = aligned(["Machine", "Process", "Dialect", "Description"], [list(row.values()) for row in rows])
    return "\n".join([*lines, "", f"Dialects: {', '.join(dialects)}", ""]), {
        "machines": rows,
        "dialects": dialects,
    }


def _show(machine: str | Path) -> tuple[str, dict[str, Any]]:
    settings = msgspec.json.decode(msgspec.json.encode(load_machine(machine)))
    return read_text(machine_path(machine)), {"machine": settings}


def _import(
    source: str | bytes | Path, *, name: str | None = None, process: str | None = None
) -> tuple[str, dict[str, Any]]:
    if isinstance(source, bytes) or (isinstance(source, str) and "\n" in source):
        data, file, path = (
            source if isinstance(source, bytes) else source.encode(errors="replace"),
            "<text>",
            None,
        )
    else:
        data, file, path = read_bytes(source), str(source), Path(source)
    if process not in (None, *get_args(Process)):
        raise InputError(
            f"there is no process '{process}'", remedy=suggestion(str(process), get_args(Process))
        )
    lines = settings_lines(data, file)
    if any(re.match(r"(?i)\s{0,99}(\[(TRAJ|EMC|AXIS_\w)\]|#INCLUDE\s)", line) for line in lines):
        kind, imported = "linuxcnc", import_linuxcnc(Ini(lines, file, path.parent if path else None))
    elif dump := read_dump(lines, file):
        kind, imported = "grbl", import_grbl(dump, file)
    else:
        raise InputError(
            "these are not a controller's settings",
            file=file,
            cause="there is no line such as $110=5000, and no section such as [TRAJ]",
            remedy="give the output of GRBL's $$, or a LinuxCNC INI file",
        )
    table = {"version": PROFILE_VERSION, "name": name, **imported.table}
    text = toml_text(table | ({"process": process} if process else {}))
    profile = tomllib.loads(text)
    checked = {key: value for key, value in profile.items() if key not in ("version", "controller")}
    convert(checked | {"name": kind, "dialect": load_dialect(kind)}, Machine, file)
    return text, {"source": kind, "profile": profile, "notes": imported.notes}


def _calibrate(
    times: str | Path | None = None,
    *,
    machine: str | Path = "generic",
    stroke_mm: float | None = None,
    fit: str = "auto",
    t_acc_s: float | None = None,
) -> tuple[str, dict[str, Any]]:
    from gcodeopt.machine import calibrate
    from gcodeopt.timing.rapids import rest_to_rest_s

    if fit not in FITS:
        raise InputError(f"there is no fit '{fit}'", remedy=suggestion(fit, FITS))
    for option, value in (("stroke_mm", stroke_mm), ("t_acc_s", t_acc_s)):
        if value is not None and not 0 < value < 1e5:
            raise InputError(f"{option} is {value}", remedy="make it above 0 and below 100,000")
    profile = load_machine(machine)
    if times is None:
        return _test_program(profile, stroke_mm)
    table = read_csv_or_text(times, calibrate.COLUMNS, required=["moves", "length_mm", "seconds"])
    runs, motion = calibrate.read_runs(table), profile.motion
    if t_acc_s is not None:
        motion, fit = msgspec.structs.replace(motion, t_acc_s=t_acc_s), fit.replace("auto", "ramp-distance")
    fitted = calibrate.fit_runs(runs, motion, fit, rest_to_rest_s, table.file)
    rows = [
        {"axis": run.axis, "moves": run.moves, "length_mm": run.length_mm, "measured_s": run.seconds}
        | {"fitted_s": round(seconds, 3), "residual_s": round(run.seconds - seconds, 3)}
        for run, seconds in zip(runs, fitted.fitted_s.tolist(), strict=True)
    ]
    report = {
        "fit": fitted.kind,
        "speed_mm_per_s": round(fitted.speed_mm_per_s, 3),
        "per_move_s": round(fitted.per_move_s, 4),
        "motion": fitted.changes,
        "worst_residual": round(calibrate.worst_share(runs, fitted), 4),
        "runs": rows,
        "notes": calibrate.fit_notes(runs, fitted),
    }
    return with_motion(read_text(machine_path(machine)), fitted.changes), report


def _test_program(profile: Machine, stroke_mm: float | None) -> tuple[str, dict[str, Any]]:
    from gcodeopt.api.post import post
    from gcodeopt.machine import calibrate
    from gcodeopt.timing.rapids import rest_to_rest_s

    runs = calibrate.planned_runs(profile, rest_to_rest_s, stroke_mm)
    program = calibrate.air_program(runs)
    rows = [(number, run.axis, run.moves, run.length_mm, "") for number, run in enumerate(runs, 1)]
    sheet = write_csv(["run", "axis", "moves", "length_mm", "seconds"], rows).decode("utf-8-sig")
    return post(program, "linuxcnc", profile, name="calibration").text, {"sheet": sheet}
