"""Reading a program for which no machine was named: only what the text makes plain is assumed."""

import re
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from gcodeopt.errors import InputError
from gcodeopt.gcode.program import Program, interpret, read_program
from gcodeopt.gcode.source import open_source
from gcodeopt.gcode.words import Words, read_words
from gcodeopt.machine import Machine, load_dialect, load_machine

MachineChoice = str | Path | Machine | None
_SECONDS_NO_ONE_DWELLS = 100


def read_for(
    text: str | bytes, machine: MachineChoice, name: str, *, strict: bool = True
) -> tuple[Program, list[str]]:
    """The program as its machine reads it, and what had to be assumed."""
    profile = load_machine(machine or "generic")
    if profile.process != "auto":
        return read_program(text, profile, name=name, strict=strict), []
    words = read_words(open_source(text, name))
    assumed = [f"no machine was named, so times are for '{profile.name}'; name yours with -m"]
    if re.search(rb"(?im)^\s*[;(].*(FLAVOR:\s*Marlin|for Marlin)", words.source.data[:4000]):
        profile = replace(profile, dialect=load_dialect("marlin"))
        assumed.append("the dialect is Marlin, as the header says")
    elif _dwells_in_milliseconds(words):
        dialect = replace(profile.dialect, dwell_p="seconds-with-point", cycle_dwell_p="seconds-with-point")
        profile = replace(profile, dialect=dialect)
        assumed.append("a dwell's P with no decimal point is in milliseconds")
    try:
        return interpret(words, profile, strict=strict), assumed
    except InputError as error:
        try:
            absolute = replace(profile, dialect=replace(profile.dialect, arc_centres="absolute"))
            program = interpret(words, absolute)
        except InputError:
            raise error from None
        if len(words.of("I")) < 3:
            raise
        return program, [*assumed, "I and J are absolute, since the arcs fit no other way"]


def _dwells_in_milliseconds(words: Words) -> bool:
    codes = words.of("G")
    dwell_lines = words.line[codes[np.isin(words.value[codes], (4, 82, 89))]]
    times = words.of("P")
    times = times[np.isin(words.line[times], dwell_lines) & ~words.has_point[times]]
    return bool((words.value[times] >= _SECONDS_NO_ONE_DWELLS).any())
