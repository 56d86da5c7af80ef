"""What a feeds job and the materials file may hold."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from gcodeopt.errors import InputError, printable, suggestion
from gcodeopt.machine.values import Settings
from gcodeopt.stored import convert, read_table

JOB_VERSION = 1
MATERIALS_VERSION = 1
BUILT_IN_MATERIALS = Path(__file__).with_name("materials.toml")

# Wide enough for any shop, and narrow enough that no power of them overflows.
Size = Annotated[float, Meta(ge=1e-4, le=1e6)]
Amount = Annotated[float, Meta(ge=0, le=1e9)]
Exponent = Annotated[float, Meta(ge=0, le=0.95)]


class Cut(Settings, frozen=True, kw_only=True):
    length_mm: Size
    """The path of one pass, with its approach and overrun."""
    depth_mm: Size
    width_mm: Size | None = None
    depth_step_mm: Size = 1.0
    min_pass_mm: Size | None = None
    max_pass_mm: Size | None = None
    roughness_ra_um: Size | None = None
    return_min: Amount = 0.0
    """From the end of one pass to the start of the next."""


class Tool(Settings, frozen=True, kw_only=True):
    material: str
    diameter_mm: Size
    teeth: Annotated[int, Meta(ge=1, le=200)]
    min_feed_mm_per_tooth: Size
    max_feed_mm_per_tooth: Size
    price: Amount
    change_min: Amount
    corner_radius_mm: Size = 0.8
    max_force_n: Size | None = None
    min_life_min: Size | None = None

    def __post_init__(self) -> None:
        if self.min_feed_mm_per_tooth > self.max_feed_mm_per_tooth:
            raise ValueError("min_feed_mm_per_tooth is above max_feed_mm_per_tooth")


class Spindle(Settings, frozen=True, kw_only=True):
    power_kw: Size | None = None
    efficiency: Annotated[float, Meta(ge=0.01, le=1)] = 0.8


class Costs(Settings, frozen=True, kw_only=True):
    labour_per_min: Amount = 0.0
    overhead_per_min: Amount = 0.0
    material: Amount = 0.0
    setup_min: Amount = 0.0

    @property
    def per_min(self) -> float:
        return self.labour_per_min + self.overhead_per_min


class Handbook(Settings, frozen=True, kw_only=True):
    speed_m_per_min: Size | None = None
    feed_mm_per_tooth: Size | None = None


class Job(Settings, frozen=True, kw_only=True):
    operation: Literal["slot", "face", "side"]
    material: str
    objective: Literal["time", "cost"] = "time"
    machine: str | None = None
    materials: str | None = None
    cut: Cut
    tool: Tool
    spindle: Spindle = Spindle()
    costs: Costs = Costs()
    handbook: Handbook = Handbook()

    def __post_init__(self) -> None:
        width_mm, diameter_mm = self.cut.width_mm, self.tool.diameter_mm
        if self.operation == "slot" and width_mm not in (None, diameter_mm):
            raise ValueError(
                'a slot is as wide as the tool; widen it in a second job, with operation = "side"'
            )
        if self.operation != "slot" and width_mm is None:
            raise ValueError(f"{self.operation} milling needs cut.width_mm")
        if self.operation == "side" and width_mm is not None and width_mm > diameter_mm:
            raise ValueError("cut.width_mm is more than tool.diameter_mm")


class Wear(Settings, frozen=True, kw_only=True):
    """One tool material in one work material: V T^n f^a d^b (w/D)^c = C."""

    source: str
    taylor_c: Size
    taylor_n: Annotated[float, Meta(ge=0.08, le=0.95)]
    feed_exponent: Exponent
    depth_exponent: Exponent
    width_exponent: Exponent
    min_speed_m_per_min: Size
    max_speed_m_per_min: Size
    handbook_speed_m_per_min: Size
    handbook_feed_mm_per_tooth: Size


class Material(Settings, frozen=True, kw_only=True):
    """Kienzle's law: a chip h mm thick takes kc1 h^-mc newtons for each mm2."""

    source: str
    kc1_n_per_mm2: Size
    mc: Exponent
    tools: dict[str, Wear]


class _Materials(Settings, frozen=True, kw_only=True):
    materials: dict[str, Material]


def read_job(path: str | Path) -> Job:
    table = read_table(path, version=JOB_VERSION)
    choices = {
        key: table[key].lower() for key in ("operation", "objective") if isinstance(table.get(key), str)
    }
    return convert(table | choices, Job, path)


def constants_for(job: Job, path: str | Path) -> tuple[Material, Wear]:
    materials = convert(read_table(path, version=MATERIALS_VERSION), _Materials, path).materials
    material = materials[_key(job.material, list(materials), "material", path)]
    return material, material.tools[_key(job.tool.material, list(material.tools), "tool material", path)]


def _key(typed: str, known: list[str], kind: str, path: str | Path) -> str:
    for key in known:
        if key.casefold().replace(" ", "-") == typed.casefold().replace(" ", "-"):
            return key
    raise InputError(
        f"there is no {kind} '{printable(typed)}'", file=str(path), remedy=suggestion(typed, known)
    )
