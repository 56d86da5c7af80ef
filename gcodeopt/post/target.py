"""A machine, or a dialect that stands in for one."""

from pathlib import Path

from msgspec.structs import replace

from gcodeopt.files import shipped
from gcodeopt.machine import Machine, load_dialect, load_machine
from gcodeopt.machine.profile import PROFILE_VERSION, Magazine
from gcodeopt.stored import read_table


def load_machine_or_dialect(choice: str | Path | Machine) -> Machine:
    """A bare dialect gets a machine with no limits, which changes tools if its controller can."""
    if isinstance(choice, Machine) or not _names_dialect(str(choice)):
        return load_machine(choice)
    dialect = load_dialect(choice)
    return replace(
        load_machine("generic"),
        name=dialect.name,
        description=dialect.description,
        dialect=dialect,
        magazine=Magazine(kind="random"),
    )


def _names_dialect(name: str) -> bool:
    if name.lower().endswith(".toml") or Path(name).name != name:
        return not {"dialect", "motion", "process"} & read_table(name, version=PROFILE_VERSION).keys()
    file = f"{name.lower()}.toml"
    return all(
        (file in (path.name for path in shipped(folder).iterdir())) == wanted
        for folder, wanted in (("postprocessors", True), ("machines", False))
    )
