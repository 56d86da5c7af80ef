"""`gcodeopt machines`."""

from typing import Any

import click

from gcodeopt.api.machines import FITS, machines
from gcodeopt.api.result import Result
from gcodeopt.cli.common import (
    Number,
    json_option,
    machine_option,
    output_option,
    read_input,
    say,
    write_json,
    write_output,
)
from gcodeopt.tables import aligned

_ABOVE_ZERO = Number(min=0, min_open=True)


def _deliver(result: Result, output: str | None, json_path: str | None) -> None:
    if json_path != "-" or output not in (None, "-"):
        write_output(output, result.data)
    write_json(json_path, result.report)
    for note in result.report.get("notes", []):
        say(f"note: {note}")


@click.group(invoke_without_command=True)
@json_option
@click.pass_context
def command(context: click.Context, json_path: str | None) -> None:
    """List, show, import and calibrate machine profiles."""
    if context.invoked_subcommand is None:
        _deliver(machines(), None, json_path)


@command.command("list")
@json_option
def list_machines(json_path: str | None) -> None:
    """List the built-in machines and dialects."""
    _deliver(machines(), None, json_path)


@command.command()
@click.argument("machine")
@output_option
@json_option
def show(machine: str, output: str | None, json_path: str | None) -> None:
    """Print a profile, to copy and edit. The JSON has every setting, defaults included."""
    _deliver(machines("show", machine), output, json_path)


@command.command("import")
@click.argument("file", default="-")
@click.option("--name", help="The profile's name. Otherwise it goes by its file's.")
@click.option(
    "--process", type=click.Choice(["mill", "laser", "plasma", "pen"]), help="What the machine does."
)
@output_option
@json_option
def import_settings(file: str, output: str | None, json_path: str | None, **options: Any) -> None:
    """Make a profile from the output of GRBL's $$, or from a LinuxCNC INI file."""
    _deliver(machines("import", read_input(file)[0] if file == "-" else file, **options), output, json_path)


@command.command()
@click.argument("times", metavar="[TIMES.csv]", required=False)
@machine_option
@click.option("--sheet", metavar="PATH", help="Write the table of runs here, to fill in with their times.")
@click.option(
    "--stroke", "stroke_mm", type=_ABOVE_ZERO, metavar="MM", help="The test's longest move in X and Y."
)
@click.option("--fit", type=click.Choice(FITS), default="auto", help="What to fit, besides the speed.")
@click.option("--t-acc", "t_acc_s", type=_ABOVE_ZERO, metavar="S", help="A known time to reach full speed.")
@output_option
@json_option
def calibrate(
    times: str | None,
    machine: str | None,
    sheet: str | None,
    output: str | None,
    json_path: str | None,
    **options: Any,
) -> None:
    """Write a test program that cuts air; or, given its times, the profile that fits them.

    TIMES.csv has a row for each run, with the columns moves, length_mm (of the whole run) and seconds.
    """
    if times and sheet:
        raise click.UsageError("--sheet goes with the test program, not with its times")
    result = machines("calibrate", times, machine=machine or "generic", **options)
    if sheet:
        write_output(sheet, result.report["sheet"].encode())
    if times:
        say("\n".join(_residuals(result.report)))
    elif not sheet:
        say(f"Time each run, and give this table to `machines calibrate`:\n{result.report['sheet']}")
    _deliver(result, output, json_path)


def _residuals(report: dict[str, Any]) -> list[str]:
    headings = ["Axis", "Moves", "Length, mm", "Measured, s", "Fitted, s", "Residual, s"]
    return [
        *aligned(headings, [list(run.values()) for run in report["runs"]]),
        f"Speed {report['speed_mm_per_s']:.1f} mm/s, and {report['per_move_s']:.3f} s a move. "
        f"The worst residual is {report['worst_residual']:.1%}.",
    ]
