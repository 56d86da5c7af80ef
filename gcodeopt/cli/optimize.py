"""`gcodeopt optimize`."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from gcodeopt.cli import common
from gcodeopt.cli.rules import rule_options
from gcodeopt.cli.search import search_options
from gcodeopt.hooks import AXIS_VARIABLE, PROGRESS_PREFIX
from gcodeopt.report.terminal import optimize_summary


@click.command("optimize")
@click.argument("file", default="-")
@common.machine_option
@common.output_option
@click.option("--in-place", is_flag=True, help="Replace FILE, atomically.")
@common.json_option
@common.html_option
@common.plot_option
@click.option("--to", metavar="TARGET", help="Also post the result for this machine or dialect.")
@rule_options
@search_options
@click.option("--filter-progress", is_flag=True, help="Show progress as lines that LinuxCNC reads.")
@click.option(
    "-q",
    "--quiet",
    is_flag=True,
    is_eager=True,
    help="Print no summary, unless the check of the rewrite fails.",
)
def command(
    file: str,
    output: str | None,
    in_place: bool,
    json_path: str | None,
    html_path: str | None,
    plot_path: str | None,
    filter_progress: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Make FILE, or stdin, faster, and check that it cuts the same part."""
    if in_place and (output or file == "-"):
        raise click.UsageError("--in-place needs a FILE, and no -o")
    output = file if in_place else output
    common.keep_stdout_for_program(output, json_path)
    common.keep_apart(json_path, file, output)
    common.check_pictures(
        html_path, plot_path, file, output, json_path, options["machine"], options["tool_table"]
    )
    data, name = common.read_input(file)
    from gcodeopt.api.optimize import optimize
    from gcodeopt.hooks.messages import report_messages, with_messages

    in_axis = os.environ.get(AXIS_VARIABLE) == "1" and output in (None, "-")
    with _percent_lines() if in_axis or filter_progress else common.progress_bar("Searching") as progress:
        result = optimize(data, name=name, progress=progress, **options)
    common.write_json(json_path, result.report)
    if html_path or plot_path:
        from gcodeopt.report.pages import optimize_pictures

        pictures = optimize_pictures(
            result, data, options["machine"], name, stock_top=options["stock_top"], to=options["to"]
        )
        common.write_pictures(html_path, plot_path, pictures)
    if not (in_place and result.data == data):
        common.write_output(
            output, with_messages(result.data, report_messages(result.report) if in_axis else [])
        )
    if not quiet or not result.report["verified"]:
        common.say(optimize_summary(result.report, name))


@contextmanager
def _percent_lines() -> Iterator[Callable[[float], None]]:
    shown = -1

    def show(fraction: float) -> None:
        nonlocal shown
        # The last of the bar is for the check.
        if (percent := int(90 * fraction)) > shown:
            shown = percent
            common.say(f"{PROGRESS_PREFIX}{percent}")

    show(0.0)
    yield show
    common.say(f"{PROGRESS_PREFIX}100")
