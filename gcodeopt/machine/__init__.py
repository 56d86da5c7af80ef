"""Machine profiles and controller dialects."""

from gcodeopt.machine.load import built_in_machines, load_dialect, load_machine
from gcodeopt.machine.profile import Machine

__all__ = ["Machine", "built_in_machines", "load_dialect", "load_machine"]
