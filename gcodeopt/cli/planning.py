"""Output that the planning commands share."""

from gcodeopt.api.result import Result
from gcodeopt.cli.common import say, write_json, write_output


def show(result: Result, output: str | None, json_path: str | None) -> None:
    """The readable text goes to stderr when the JSON takes stdout."""
    if json_path == "-" and output in (None, "-"):
        say(result.text.rstrip("\n"))
    else:
        write_output(output, result.data)
    write_json(json_path, result.report)
