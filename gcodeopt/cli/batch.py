"""`gcodeopt batch`, and the options that `watch` shares with it."""

import os
from pathlib import Path
from typing import Any

import click

from gcodeopt.cli import common
from gcodeopt.cli.rules import rule_options
from gcodeopt.cli.search import search_options
from gcodeopt.errors import printable
from gcodeopt.folders import PROGRAM_SUFFIXES

SUMMARY_STEM = "gcodeopt-summary"

folder_option = click.option("-o", "--output", required=True, metavar="DIR", help="Where the results go.")
config_option = click.option("--config", metavar="RULES.toml", help="Machines and options by file pattern.")


def say_rejected(name: str, reason: str) -> None:
    common.say(f"{printable(name)}: WARNING: {reason}")


@click.command("batch")
@click.argument("source", metavar="DIR")
@folder_option
@common.machine_option
@config_option
@click.option("--quantities", metavar="CSV", help="Runs a year, in the columns program and quantity.")
@click.option("-j", "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Cores to use. Default: all.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed scheduler's workers.")
@click.option("-n", "--dry-run", is_flag=True, help="List each program with its machine, and change nothing.")
@click.option("--force", is_flag=True, help="Also redo the programs that are up to date.")
@click.option(
    "--csv", "csv_path", metavar="PATH", help=f"The ranking. Default: {SUMMARY_STEM}.csv among the results."
)
@click.option("--html", "html_path", metavar="PATH", help="The same as a page. Default: beside it.")
@common.json_option
@rule_options
@search_options
def command(
    source: str,
    output: str,
    csv_path: str | None,
    html_path: str | None,
    json_path: str | None,
    **options: Any,
) -> None:
    """Optimise every program under DIR into the same place under -o. Exit status 1 means that some failed.

    Sources are never changed. Run it again to resume, or to catch up with changes.
    """
    if options["jobs"] and options["scheduler"]:
        raise click.UsageError("--jobs is for this computer; with --scheduler its workers set the pace")
    csv_path = csv_path or str(Path(output, f"{SUMMARY_STEM}.csv"))
    html_path = html_path or str(Path(output, f"{SUMMARY_STEM}.html"))
    inputs = [options[key] for key in ("config", "quantities", "machine", "tool_table")]
    _keep_reports_apart([csv_path, html_path, json_path], inputs)
    from gcodeopt.api.batch import batch

    with common.progress_bar("Optimising") as progress:
        result = batch(source, output, progress=progress, notice=common.say, **options)
    report = result.report
    for warning in report["warnings"]:
        common.say(f"warning: {warning}")
    for row in report["programs"]:
        if row["error"]:
            common.say(row["error"])
        elif row["verified"] is False:
            say_rejected(row["program"], row["reason"])
    if report["dry_run"] and json_path != "-":
        common.write_output(None, result.data)
    else:
        common.say(result.text.rstrip("\n"))
    common.write_json(json_path, report)
    if not report["dry_run"]:
        common.write_output(csv_path, result.csv())
        common.write_output(html_path, result.html())
    if report["failed"]:
        raise click.exceptions.Exit(1)


def _keep_reports_apart(reports: list[str | None], inputs: list[str | None]) -> None:
    from gcodeopt.batch.find import is_program

    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, reports):
        if os.path.realpath(path) in taken:
            raise click.UsageError(f"{path} is named twice; give each report a name of its own")
        if Path(path).suffix.lower() in PROGRAM_SUFFIXES or is_program(Path(path)):
            raise click.UsageError(f"a report at {path} could replace a program")
        taken.add(os.path.realpath(path))
