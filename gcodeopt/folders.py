"""Paths: those of programs, those that a file names, and the folders that output goes to."""

import os
from pathlib import Path

from gcodeopt.errors import InputError

PROGRAM_SUFFIXES = (
    *(".nc", ".ngc", ".tap", ".gcode", ".gc", ".gco", ".gcd", ".cnc"),
    *(".ncc", ".eia", ".fnc", ".mpf", ".spf", ".ptp"),
)


def path_beside(name: str, folder: Path) -> str:
    """The full form of a path that is relative to `folder`, or to the home folder if it starts with ~."""
    return os.path.normpath(folder.absolute() / os.path.expanduser(name))  # noqa: PTH111 - Path's may raise


def machine_beside(machine: str, folder: Path) -> str:
    """A built-in name as it is, and a profile's path in full."""
    is_path = machine.lower().endswith(".toml") or Path(machine).name != machine
    return path_beside(machine, folder) if is_path else machine


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            "cannot make this folder",
            file=str(folder),
            cause=error.strerror or str(error),
            remedy="check the path, its permissions and the free space",
        ) from error
