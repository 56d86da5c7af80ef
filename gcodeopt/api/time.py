"""`gcodeopt.time`."""

from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.gcode.infer import MachineChoice, read_for
from gcodeopt.gcode.work import find_work
from gcodeopt.timing.cycle import cycle_time, time_caveats


def time(text: str | bytes, machine: MachineChoice = "generic", *, name: str = "<text>") -> Result:
    """Estimate a program's cycle time. The result's text is the program as given."""
    program, assumed = read_for(text, machine, name)
    report = {
        "schema": SCHEMA,
        "machine": program.machine.name,
        **cycle_time(find_work(program)),
        "assumptions": assumed + time_caveats(program),
    }
    source = program.source
    return Result(source.text(source.data), report, source.encoded(source.data))
