"""The last step: the machine's dialect, then the same checks that any program gets."""

from msgspec.structs import replace

from gcodeopt.api.check import check
from gcodeopt.api.post import post
from gcodeopt.errors import InputError
from gcodeopt.machine import Machine, load_dialect

SOURCE_DIALECT = "linuxcnc"
# An example profile's bed and magazine are not the user's, so they cannot rule a job out.
_SIZE_RULES = ("travel", "pockets")


def finish(text: str, machine: Machine, warnings: list[str], *, posted: bool) -> str:
    """`text` is in the source dialect, unless it is already `posted`."""
    try:
        source = replace(machine, dialect=load_dialect(SOURCE_DIALECT))
        result = check(text, machine) if posted else post(text, source, machine, allow_faults=True)
    except InputError as error:
        # Its line would point into a program that the user never sees.
        error.file, error.line = "", None
        raise
    for finding in result.report["findings"]:
        if finding["severity"] == "error" and not (machine.example and finding["rule"] in _SIZE_RULES):
            raise InputError(
                f"the program would fail on {machine.name}",
                cause=finding["message"],
                remedy=finding["remedy"],
            )
        warnings.append(finding["message"])
    return result.text
