from typing import Any

import click

from gcodeopt.cli import common
from gcodeopt.cli.rules import rule_options
from gcodeopt.report.terminal import optimize_summary
from gcodeopt.search.settings import MAX_POPULATION, PRESETS


@click.command("optimize")
@click.argument("file", default="-")
@common.machine_option
@common.output_option
@click.option("--in-place", is_flag=True, help="Replace FILE, atomically.")
@common.json_option
@click.option("--to", metavar="TARGET", help="Also post the result for this machine or dialect.")
@rule_options
@common.seed_option
@common.time_limit_option
@click.option(
    "--minimise", type=click.Choice(["time", "distance"]), default="time", help="What the search lowers."
)
@click.option(
    "--preset", type=click.Choice(list(PRESETS)), default="memetic", metavar="NAME", help="Which search runs."
)
@click.option("--population", type=click.IntRange(2, MAX_POPULATION), help="Size of the search's population.")
@click.option("--crossover-rate", type=common.Number(0, 1), help="Share of children made by crossover.")
@click.option("--mutation-rate", type=common.Number(0, 1), help="Share of children mutated.")
@click.option("-q", "--quiet", is_flag=True, help="Print no summary, unless the check of the rewrite fails.")
def command(
    file: str, output: str | None, in_place: bool, json_path: str | None, quiet: bool, **options: Any
) -> None:
    """Make FILE, or stdin, faster, and check that it cuts the same part."""
    if in_place and (output or file == "-"):
        raise click.UsageError("--in-place needs a FILE, and no -o")
    output = file if in_place else output
    common.keep_stdout_for_program(output, json_path)
    common.keep_apart(json_path, file, output)
    data, name = common.read_input(file)
    from gcodeopt.api.optimize import optimize

    with common.progress_bar("Searching") as progress:
        result = optimize(data, name=name, progress=progress, **options)
    common.write_json(json_path, result.report)
    if not (in_place and result.data == data):
        common.write_output(output, result.data)
    if not quiet or not result.report["verified"]:
        common.say(optimize_summary(result.report, name))
