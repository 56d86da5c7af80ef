"""Parts to a router or mill program: engraving, holes, pockets, and last the profiles that free the parts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gcodeopt.cam import arcs
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.job import Job, Tool
from gcodeopt.cam.mill.cutter import Cutter, Tabs
from gcodeopt.cam.mill.holes import Point, drill_holes
from gcodeopt.cam.mill.pockets import clear_pockets
from gcodeopt.cam.mill.settings import SAME_SIZE_MM, Tooling
from gcodeopt.cam.ordering import Router
from gcodeopt.cam.parts import Mark, Part
from gcodeopt.cam.profiles import (
    Profile,
    entry_count,
    inside_first,
    profiles_of,
    refuse_crowding,
    spread_stations,
    tab_centres,
)
from gcodeopt.cam.tape import Tape, number
from gcodeopt.cam.walls import Walls
from gcodeopt.errors import InputError
from gcodeopt.machine import Machine
from gcodeopt.machine.dialect import Role

_SPIN_UP_S = 2.0
_USUAL_TAB_WIDTH_MM = 5.0
_USUAL_TAB_SHARE_OF_DEPTH = 0.3


class MillProgram:
    def __init__(self, tape: Tape, machine: Machine, job: Job, router: Router, warnings: list[str]) -> None:
        self.tape, self.machine, self.job, self.router, self.warnings = tape, machine, job, router, warnings
        self.tooling = Tooling(job, machine, ())
        self.used: list[Tool] = []

    def write(self, parts: Sequence[Part], loose_marks: Sequence[Mark]) -> None:
        marks = [*loose_marks, *(mark for part in parts for mark in part.marks)]
        self.tooling.roles = {mark.role for mark in marks} | ({"cut"} if parts else set())
        if parts:
            self.tooling.depth_mm("cut")
            self.tooling.end_mill()
        top = len(self.tape.lines)
        holes: dict[tuple[Tool, float], list[Point]] = defaultdict(list)
        parts = [self._without_drillable_holes(part, holes) for part in parts]
        for layer, paths in _by_layer(marks, "engrave").items():
            tool = self.tooling.listed("engraver", layer) or self.tooling.end_mill(layer)
            self._grooves(
                paths, self.tooling.depth_mm("engrave", layer), tool, self.job.engrave_feed_mm_per_min
            )
        self._holes([mark for mark in marks if mark.role == "drill"], holes)
        for layer, walls in _by_layer(marks, "pocket").items():
            depth_mm, cutter = (
                self.tooling.depth_mm("pocket", layer),
                self._cutter(self.tooling.end_mill(layer)),
            )
            clear_pockets(walls, depth_mm, cutter, self.router, self.warnings)
        for paths in _by_layer(marks, "cut").values():
            self._grooves(paths, self.tooling.depth_mm("cut"), self.tooling.end_mill())
        if parts:
            self._profiles(parts)
        self._finish(top)

    def _finish(self, top: int) -> None:
        self._stop_spindle()
        tools = dict.fromkeys(self.used)
        if len(tools) == 1 and self.machine.magazine.kind == "manual":
            self.tape.lines.pop(top)  # The only tool is already in the spindle.
        self.tape.lines[top:top] = [
            f"(T{tool.number} D={number(tool.diameter_mm)} {tool.kind.upper()})" for tool in tools
        ]
        if self.tooling.assumed:
            self.warnings.append("assumed " + ", ".join(map(" ".join, self.tooling.assumed.items())))

    def _stop_spindle(self) -> None:
        if self.used:
            self.tape.put(Role.SPINDLE_OFF)
            if self.job.coolant:
                self.tape.put(Role.COOLANT_OFF)

    def _load(self, tool: Tool) -> None:
        if self.used[-1:] == [tool]:
            return
        self._stop_spindle()
        self.used.append(tool)
        self.tape.put(f"T{tool.number}", Role.TOOL_CHANGE)
        self.tape.z_mm = None
        by_hand = self.machine.magazine.kind == "manual"
        if by_hand:
            self.tape.rapid_z(self.job.safe_z_mm)
        else:
            self.tape.put(Role.RAPID, Role.LENGTH_OFFSET, f"H{tool.number} Z{number(self.job.safe_z_mm)}")
            self.tape.z_mm = self.job.safe_z_mm
        self.tape.put(f"S{self.tooling.rpm(tool):.0f}", Role.SPINDLE_CW)
        self.tape.dwell(_SPIN_UP_S * by_hand)
        if self.job.coolant:
            self.tape.put(Role.FLOOD)

    def _cutter(self, tool: Tool) -> Cutter:
        self._load(tool)
        return Cutter(self.tape, self.tooling, tool)

    def _grooves(self, paths: list[Contour], depth_mm: float, tool: Tool, feed: float | None = None) -> None:
        cutter = self._cutter(tool)
        cutter.feed = feed or cutter.feed
        for path in self.router.order_paths(paths, there_and_back=len(cutter.levels(depth_mm)) % 2 == 0):
            cutter.groove(path, depth_mm)

    def _without_drillable_holes(self, part: Part, holes: dict[tuple[Tool, float], list[Point]]) -> Part:
        """A round hole is drilled where a listed drill, or the end mill itself, is just its size."""
        end_mill, milled = self.tooling.end_mill(), []
        for hole in part.holes:
            x, y, radius_mm = hole.as_circle() or (0.0, 0.0, -1.0)
            plunges = abs(2 * radius_mm - end_mill.diameter_mm) <= SAME_SIZE_MM
            if tool := self.tooling.drill(2 * radius_mm) or (end_mill if plunges else None):
                holes[tool, self.tooling.depth_mm("drill" if tool.kind == "drill" else "cut")].append((x, y))
            else:
                milled.append(hole)
        return replace(part, holes=tuple(milled))

    def _holes(self, marks: list[Mark], holes: dict[tuple[Tool, float], list[Point]]) -> None:
        threads: dict[tuple[Tool, float], list[Point]] = defaultdict(list)
        slots = defaultdict(list)
        for mark in marks:
            depth_mm, tap = self.tooling.depth_mm("drill", mark.layer), self.tooling.listed("tap", mark.layer)
            tool = self.tooling.drill_for(mark, _tap_drill_mm(mark, tap) if tap else mark.diameter_mm)
            if len(mark.contour.vertices) > 1:
                slots[tool, depth_mm].append(mark.contour)
                continue
            holes[tool, depth_mm].append(mark.contour.start)
            if tap:
                _refuse_bad_thread(tap, tool, depth_mm)
                threads[tap, tap.depth_mm or 0.0].append(mark.contour.start)
        drilled = [point for (tool, _), points in holes.items() if tool.kind == "drill" for point in points]
        if drilled and (spot := self.tooling.listed("spot", "")):
            self._drill(drilled, spot.depth_mm or 0.0, spot)
        for tool, depth_mm in sorted({*holes, *slots}, key=_drills_first):
            self._drill(holes[tool, depth_mm], depth_mm, tool)
            if paths := slots[tool, depth_mm]:
                self.warnings.append(
                    f"T{tool.number} mills {len(paths)} slots, so it must be able to cut sideways"
                )
                self._grooves(paths, depth_mm, tool)
        for (tap, depth_mm), points in threads.items():
            if self.job.longhand:
                self.warnings.append(f"T{tap.number} taps longhand, so it needs a floating holder")
            self._drill(points, depth_mm, tap)

    def _drill(self, points: list[Point], depth_mm: float, tool: Tool) -> None:
        if points:
            self._load(tool)
            ordered = [points[index] for index in self.router.order_points(np.array(points))]
            drill_holes(self.tape, ordered, depth_mm, tool, self.tooling)

    def _profiles(self, parts: Sequence[Part]) -> None:
        tool, depth_mm = self.tooling.end_mill(), self.tooling.depth_mm("cut")
        refuse_crowding(Walls(parts), tool.diameter_mm)
        profiles = profiles_of(parts, tool.diameter_mm, self.warnings, corners=True)
        if not self.job.tabs:
            self.warnings.append("the parts have no tabs, so hold each one down, or give --tabs")
        cutter = self._cutter(tool)
        rings = [profile.ring.reversed() if self.job.conventional else profile.ring for profile in profiles]
        tabs = [
            self._tabs(profile, ring, tool, depth_mm) for profile, ring in zip(profiles, rings, strict=True)
        ]
        stations = [_entry_stations(ring, own, len(rings)) for ring, own in zip(rings, tabs, strict=True)]
        owners = np.repeat(np.arange(len(rings)), [len(own) for own in stations])
        entries, exits = [], []
        for ring, own in zip(rings, stations, strict=True):
            entries.append(arcs.points_at(ring.vertices, own)[:, :2])
            ends = (own + cutter.profile_overrun_mm(ring, depth_mm)) % ring.length_mm
            exits.append(arcs.points_at(ring.vertices, ends)[:, :2])
        entry_mm = np.concatenate(stations)
        for chosen in self.router.order(owners, np.vstack(entries), np.vstack(exits), inside_first(profiles)):
            cutter.profile(rings[owners[chosen]], entry_mm[chosen], depth_mm, tabs[owners[chosen]])

    def _tabs(self, profile: Profile, ring: Contour, tool: Tool, depth_mm: float) -> Tabs:
        if not profile.is_outline or not self.job.tabs:
            return Tabs()
        width_mm = self.tooling.assume("--tab-width", self.job.tab_width_mm, _USUAL_TAB_WIDTH_MM)
        height_mm = self.tooling.assume(
            "--tab-height", self.job.tab_height_mm, _USUAL_TAB_SHARE_OF_DEPTH * depth_mm
        )
        span_mm = width_mm + tool.diameter_mm
        centres = tab_centres(ring, self.job.tabs, span_mm, self.warnings)
        return Tabs([(at - span_mm / 2, at + span_mm / 2) for at in centres], min(height_mm - depth_mm, 0.0))


def _by_layer(marks: Sequence[Mark], role: str) -> dict[str, list[Contour]]:
    found = defaultdict(list)
    for mark in marks:
        if mark.role == role:
            found[mark.layer].append(mark.contour)
    return found


def _drills_first(group: tuple[Tool, float]) -> tuple[bool, float, int, float]:
    """Small drills first, and the end mill last, since the pockets and profiles need it next."""
    tool, depth_mm = group
    return tool.kind != "drill", tool.diameter_mm, tool.number, depth_mm


def _tap_drill_mm(mark: Mark, tap: Tool) -> float:
    """A thread may be drawn at its core or at its full size."""
    is_core = 0 < mark.diameter_mm < tap.diameter_mm - SAME_SIZE_MM
    return mark.diameter_mm if is_core else tap.diameter_mm - (tap.pitch_mm or 0.0)


def _refuse_bad_thread(tap: Tool, drill: Tool, depth_mm: float) -> None:
    too_tight = drill.diameter_mm < tap.diameter_mm - 1.3 * (tap.pitch_mm or 0.0)
    if too_tight or (tap.depth_mm or 0.0) > depth_mm:
        raise InputError(
            f"tap T{tap.number} would break",
            cause=f"it is {tap.diameter_mm:g} mm wide and goes {tap.depth_mm:g} mm deep, "
            f"in a hole {drill.diameter_mm:g} mm wide and {depth_mm:g} mm deep",
            remedy="drill the hole larger or deeper, or change the tap in the job file",
        )


def _entry_stations(ring: Contour, tabs: Tabs, stops: int) -> arcs.Floats:
    """With tabs, a ramp starts just past one, where it has the most room."""
    if tabs.spans:
        return np.array([end + 0.01 for _, end in tabs.spans]) % ring.length_mm
    return spread_stations(ring, entry_count(ring.length_mm, stops), 0.0)
