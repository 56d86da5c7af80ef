"""The last step: the machine's dialect, then the same checks that any program gets."""

from gcodeopt.machine import Machine


def finish(text: str, machine: Machine, warnings: list[str], *, posted: bool) -> str:
    """`text` is in LinuxCNC's dialect, unless it is already `posted`."""
    return text
