"""The user's own defaults. Only the command line reads them, so a Python call means the same everywhere."""

import os
from pathlib import Path

import click

from gcodeopt.errors import InputError
from gcodeopt.files import write_atomically
from gcodeopt.folders import machine_beside, make_folder

CONFIG_VERSION = 1
CONFIG_VARIABLE = "GCODEOPT_CONFIG"


def config_path() -> Path | None:
    """None where the variable is set but empty, which turns the config off."""
    stated = os.environ.get(CONFIG_VARIABLE)
    if stated is None:
        return Path(click.get_app_dir("gcodeopt"), "config.toml")
    return Path(stated) if stated else None


def default_machine() -> str | None:
    path = config_path()
    if path is None or not os.access(path, os.F_OK):
        return None
    from gcodeopt.machine import load_machine
    from gcodeopt.machine.values import Settings
    from gcodeopt.stored import convert, read_table

    class Config(Settings, frozen=True, kw_only=True):
        machine: str | None = None

    machine = convert(read_table(path, version=CONFIG_VERSION), Config, path).machine
    if not machine:
        return None
    machine = machine_beside(machine, path.parent)
    try:
        load_machine(machine)
    except InputError as error:
        raise InputError(
            "the default machine cannot be used",
            file=str(path),
            cause=": ".join(filter(None, (error.file, error.message, error.cause))),
            remedy="choose another with `gcodeopt config --machine NAME`, or give -m",
        ) from error
    return machine


def set_default_machine(machine: str | None) -> None:
    from gcodeopt.machine import load_machine
    from gcodeopt.machine.emit import toml_text

    path = config_path()
    if path is None:
        raise InputError("the config is turned off", remedy=f"unset {CONFIG_VARIABLE}, or give it a path")
    if machine:
        load_machine(machine)
        machine = machine_beside(machine, Path.cwd())
    make_folder(path.parent)
    write_atomically(path, toml_text({"version": CONFIG_VERSION, "machine": machine}).encode())
