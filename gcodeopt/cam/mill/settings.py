"""A job's tools, feeds and depths, with the gaps filled in. A depth is never filled in."""

from collections.abc import Iterable
from itertools import count

from msgspec.structs import replace

from gcodeopt.cam.job import Job, Tool, ToolKind
from gcodeopt.cam.parts import Mark
from gcodeopt.cam.read.layers import names_layer
from gcodeopt.errors import InputError, printable
from gcodeopt.machine import Machine

SAME_SIZE_MM = 0.02
_USUAL_FEED_MM_PER_MIN = 600.0
_USUAL_RPM = 10_000.0
_PLUNGE_SHARE_OF_FEED = 0.3


class Tooling:
    def __init__(self, job: Job, machine: Machine, roles: Iterable[str]) -> None:
        self.job, self.machine = job, machine
        self.roles = set(roles)
        self.tools = list(job.tools)
        self.assumed: dict[str, str] = {}

    def listed(self, kind: ToolKind, layer: str) -> Tool | None:
        """The tool of this kind that names the layer, else the first that names none."""
        of_kind = [tool for tool in self.job.tools if tool.kind == kind]
        general = (tool for tool in of_kind if tool.layer is None)
        return next((tool for tool in of_kind if tool.works_on(layer)), next(general, None))

    def end_mill(self, layer: str = "") -> Tool:
        tool = self.listed("end-mill", layer)
        if tool and tool.layer is not None:
            return tool
        diameter_mm = self.job.tool_diameter_mm or (tool.diameter_mm if tool else self.job.kerf_mm)
        if not diameter_mm:
            raise InputError(
                "the tool's diameter is not given",
                cause="the path lies half a diameter from the drawing's lines",
                remedy="give --tool-diameter MM, or list an end mill in the job file",
            )
        return replace(tool, diameter_mm=diameter_mm) if tool else self._own("end-mill", diameter_mm)

    def drill(self, diameter_mm: float) -> Tool | None:
        """The listed drill of this size."""
        drills = [tool for tool in self.job.tools if tool.kind == "drill"]
        return next((tool for tool in drills if abs(tool.diameter_mm - diameter_mm) <= SAME_SIZE_MM), None)

    def drill_for(self, mark: Mark, diameter_mm: float) -> Tool:
        """A listed drill where one fits, else a new one, under its Excellon number where that is free."""
        named = next(
            (tool for tool in self.job.tools if tool.kind == "drill" and tool.works_on(mark.layer)), None
        )
        if tool := named or self.drill(diameter_mm):
            return tool
        if not diameter_mm:
            raise InputError(
                f"the points on layer '{printable(mark.layer)}' have no drill",
                cause="a point does not say how large its hole is",
                remedy="draw circles, or list a drill with that layer in the job file",
            )
        digits = mark.layer.removeprefix("T")
        return self._own("drill", round(diameter_mm, 3), int(digits) if digits.isdecimal() else 1)

    def _own(self, kind: ToolKind, diameter_mm: float, from_number: int = 1) -> Tool:
        for tool in self.tools[len(self.job.tools) :]:
            if (tool.kind, tool.diameter_mm) == (kind, diameter_mm):
                return tool
        taken = {tool.number for tool in self.tools}
        number = next(number for number in count(max(from_number, 1)) if number not in taken)
        self.tools.append(Tool(number=number, kind=kind, diameter_mm=diameter_mm))
        return self.tools[-1]

    def depth_mm(self, role: str, layer: str = "") -> float:
        """The plain depth serves cuts and drilling, and other work only where that is the whole job."""
        job = self.job
        by_layer = [
            mm for pattern, mm in job.layer_depths_mm.items() if layer and names_layer(pattern, layer)
        ]
        own = {"pocket": job.pocket_depth_mm, "engrave": job.engrave_depth_mm, "drill": job.drill_depth_mm}
        general = job.depth_mm if role in ("cut", "drill") or self.roles == {role} else None
        if depth_mm := (by_layer[-1] if by_layer else own.get(role) or general):
            return depth_mm
        option = "--depth" if role == "cut" or self.roles == {role} else f"--{role}-depth"
        raise InputError(
            f"the {role} depth is not given" + (f" for layer '{printable(layer)}'" if layer else ""),
            cause="a drawing does not say how deep to go, and a guess could break the tool or cut the table",
            remedy=f"give {option} MM, measured down from the top of the stock",
        )

    def assume(self, option: str, given: float | None, usual: float) -> float:
        if given is None:
            self.assumed.setdefault(option, f"{usual:g}")
        return usual if given is None else given

    def feed(self, tool: Tool) -> float:
        return self.assume("--feed", tool.feed_mm_per_min or self.job.feed_mm_per_min, _USUAL_FEED_MM_PER_MIN)

    def plunge(self, tool: Tool) -> float:
        """A drill's only feed is its plunge."""
        own = tool.plunge_mm_per_min or (tool.feed_mm_per_min if tool.kind in ("drill", "spot") else None)
        feed = tool.feed_mm_per_min or self.job.feed_mm_per_min or _USUAL_FEED_MM_PER_MIN
        return self.assume("--plunge", own or self.job.plunge_mm_per_min, _PLUNGE_SHARE_OF_FEED * feed)

    def rpm(self, tool: Tool) -> float:
        limits = self.machine.limits
        usual = max(min(_USUAL_RPM, limits.max_rpm or _USUAL_RPM), limits.min_rpm)
        return max(round(self.assume("--rpm", tool.rpm or self.job.rpm, usual)), 1)

    def step_down_mm(self, tool: Tool) -> float:
        return self.assume("--step-down", self.job.step_down_mm, max(tool.diameter_mm / 2, 0.05))
