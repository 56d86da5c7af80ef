"""A profile from a LinuxCNC INI file, which may hold includes, continued lines and repeated keys."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gcodeopt.errors import InputError
from gcodeopt.machine.controller_settings import Imported, Setting, read_included, settings_lines, tidy

MOST_INCLUDES = 32
_MM_PER_UNIT = {"mm": 1.0, "metric": 1.0, "in": 25.4, "inch": 25.4, "imperial": 25.4, "cm": 10.0}
_PATH_TOLERANCE = re.compile(r"G64\s{0,9}P\s{0,9}(\d{0,9}\.?\d{1,9})", re.I)
_REMAPPED = re.compile(r"[GM]\d{1,3}(\.\d)?\b", re.I | re.A)


class Ini:
    """Of a repeated key the first holds, as in LinuxCNC."""

    def __init__(self, lines: list[str], file: str, folder: Path | None) -> None:
        self.file = file
        self.values: dict[tuple[str, str], list[Setting]] = {}
        self._includes = 0
        section = ""
        for text, source, line in self._joined(lines, file, folder):
            key, equals, value = text.partition("=")
            if text.startswith("["):
                section = text[1:].partition("]")[0].strip().upper()
            elif equals and not text.startswith(("#", ";")):
                key = key.strip().upper()
                setting = Setting(f"[{section}] {key}", value.strip().strip("\"'"), source, line)
                self.values.setdefault((section, key), []).append(setting)

    def _joined(self, lines: list[str], file: str, folder: Path | None) -> Iterator[tuple[str, str, int]]:
        held: list[str] = []
        for line, text in enumerate([*lines, ""], 1):
            text = text.strip()
            if text.endswith("\\") and (held or not text.startswith(("#", ";"))):
                held.append(text[:-1])
                continue
            text, line, held = " ".join([*held, text]), line - len(held), []
            if text.startswith("#INCLUDE") and text[8:9].isspace():
                yield from self._included(Setting("#INCLUDE", text[8:].strip(), file, line), folder)
            else:
                yield text, file, line

    def _included(self, include: Setting, folder: Path | None) -> Iterator[tuple[str, str, int]]:
        self._includes += 1
        if folder is None:
            raise include.error("text with no file has no folder to look in; give the INI file's path")
        if self._includes > MOST_INCLUDES:
            raise include.error(f"files include each other, or pass the limit of {MOST_INCLUDES}")
        path = folder / include.text
        yield from self._joined(
            settings_lines(read_included(path, include), str(path)), str(path), path.parent
        )

    def find(self, sections: str, *keys: str) -> Setting | None:
        """The first of these keys in the first of these sections that has one."""
        places = ((section, key) for section in sections.split() for key in keys)
        return next(
            (self.values[at][0] for at in places if at in self.values and self.values[at][0].text), None
        )

    def need(self, sections: str, key: str) -> Setting:
        if setting := self.find(sections, key):
            return setting
        raise InputError(
            "this INI file is incomplete",
            file=self.file,
            cause=f"it has no {key} in [{sections.split()[0]}]",
            remedy="give the main INI file of a machine with X, Y and Z axes",
        )


def import_linuxcnc(ini: Ini) -> Imported:
    unit_mm = _unit_mm(ini.need("TRAJ", "LINEAR_UNITS"))
    axes = ini.find("TRAJ", "COORDINATES")
    if axes and not {"X", "Y"} <= set(axes.text.upper()):
        raise axes.error("a machine with no X or no Y, such as a lathe, has no profile")
    # Before LinuxCNC 2.8 the sections were numbered.
    sections = [f"AXIS_{letter} AXIS_{number}" for number, letter in enumerate("XYZ")]
    notes = []
    if axes and "Z" not in axes.text.upper():
        sections[2] = sections[0]
        notes.append("the machine has no Z axis, so Z has X's figures")
    display = ini.find("DISPLAY", "DISPLAY")
    plasma = "plasmac" in (display.text.lower() if display else "") or any(
        "PLASMAC" in s for s, _ in ini.values
    )
    changer = ini.find("EMCIO", "RANDOM_TOOLCHANGER")
    random = bool(changer and changer.number())
    if not plasma:
        notes.append(
            "an INI file does not give the magazine's size or speed: fill in [magazine] if there is one"
        )
    table = {
        "description": f"Imported from LinuxCNC: {name.text[:80]}"
        if (name := ini.find("EMC", "MACHINE"))
        else "",
        "process": "plasma" if plasma else "mill",
        "dialect": "linuxcnc",
        "tool_diameter_mm": 2.5 if plasma else None,
        "motion": _motion(ini, sections, unit_mm),
        "limits": _limits(ini, sections, unit_mm),
        "magazine": {"kind": "random"} if random else {},
        "controller": _controller(ini, unit_mm),
    }
    if unit_mm != 1:
        notes.append("the machine works in inches, but a program with no G20 or G21 is read as millimetres")
    return Imported(table, notes)


def _unit_mm(units: Setting) -> float:
    word = re.split(r"[\s#;]", units.text.lower())[0]
    if word[:1].isalpha() and word not in _MM_PER_UNIT:
        raise units.error("it must be mm or inch")
    return _MM_PER_UNIT.get(word) or 1 / units.positive()  # Old files give units per millimetre.


def _motion(ini: Ini, sections: list[str], unit_mm: float) -> dict[str, Any]:
    def per_axis(quantity: str, scale: float) -> list[float]:
        cap = ini.find("TRAJ", f"MAX_LINEAR_{quantity}", f"MAX_{quantity}")
        limits = [ini.need(section, f"MAX_{quantity}").positive() for section in sections]
        return [tidy(min(limit, cap.positive() if cap else limit) * scale) for limit in limits]

    motion: dict[str, Any] = {
        "rapid_mm_per_min": per_axis("VELOCITY", 60 * unit_mm),
        "accel_mm_per_s2": per_axis("ACCELERATION", unit_mm),
    }
    if cap := ini.find("TRAJ", "MAX_LINEAR_VELOCITY", "MAX_VELOCITY"):
        motion["max_feed_mm_per_min"] = tidy(cap.positive() * 60 * unit_mm)
    depth = ini.find("TRAJ", "ARC_BLEND_OPTIMIZATION_DEPTH")
    motion["look_ahead_blocks"] = max(int(depth.number()), 1) if depth else 50
    startup = ini.find("RS274NGC EMC", "RS274NGC_STARTUP_CODE")
    if startup and (found := _PATH_TOLERANCE.search(startup.text)):
        code = startup.text.upper()
        motion["junction_deviation_mm"] = tidy(
            float(found[1]) * (25.4 if "G20" in code else 1.0 if "G21" in code else unit_mm)
        )
    elif tolerance := ini.find("RS274NGC", "G64_DEFAULT_TOLERANCE"):
        motion["junction_deviation_mm"] = tidy(abs(tolerance.number()) * unit_mm)
    return motion


def _limits(ini: Ini, sections: list[str], unit_mm: float) -> dict[str, Any]:
    limits: dict[str, Any] = {}
    ends = [(ini.find(section, "MIN_LIMIT"), ini.find(section, "MAX_LIMIT")) for section in sections]
    # An axis with no limit is often given one of 1e99.
    spans = [
        high.number() - low.number()
        for low, high in ends
        if low and high and not re.search(r"(?i)\de\+?\d\d", low.text + " " + high.text)
    ]
    if len(spans) == 3 and min(spans) > 0:
        limits["travel_mm"] = [tidy(span * unit_mm) for span in spans]
    for key, end in (("min_rpm", "MIN"), ("max_rpm", "MAX")):
        speed = ini.find("SPINDLE_0 DISPLAY", f"{end}_FORWARD_VELOCITY", f"{end}_SPINDLE_0_SPEED")
        if speed and speed.number() > 0:
            limits[key] = speed.number()
    return limits


def _controller(ini: Ini, unit_mm: float) -> dict[str, Any]:
    write: dict[str, Any] = {}
    for unit in ("mm", "inch"):
        if tolerance := ini.find("RS274NGC", f"CENTER_ARC_RADIUS_TOLERANCE_{unit.upper()}"):
            write[f"arc_mismatch_{unit}"] = tolerance.positive()
    remaps = (_REMAPPED.match(setting.text) for setting in ini.values.get(("RS274NGC", "REMAP"), []))
    if codes := sorted({found[0].upper() for found in remaps if found}):
        write["also_supported"] = codes
    clearance = ini.find("RS274NGC", "G83_PECK_CLEARANCE")
    return {
        "peck_clearance_mm": tidy(abs(clearance.number()) * unit_mm) if clearance else None,
        "write": write,
    }
