"""`gcodeopt sequence`."""

from typing import Any

import click

from gcodeopt.cli.common import Number, json_option, output_option, seed_option, time_limit_option
from gcodeopt.cli.planning import show


def _weights(ctx: click.Context, param: click.Parameter, typed: str | None) -> list[float] | None:
    if typed is not None and typed.count(",") != 2:
        raise click.BadParameter("give three numbers, such as 1,2,0.5")
    return None if typed is None else [Number(min=0).convert(part, param, ctx) for part in typed.split(",")]


@click.command()
@click.argument("features", metavar="FEATURES.csv", required=False)
@click.option(
    "--by",
    type=click.Choice(["safety", "tools", "travel", "mix"], case_sensitive=False),
    default="tools",
    show_default=True,
    help="What to minimise. The safety rules hold under each.",
)
@click.option("--weights", metavar="SAFETY,TOOLS,TRAVEL", callback=_weights, help="Order by this mix.")
@click.option("--penalties", metavar="MATRIX.csv", help="Your own matrix, in place of criteria and rules.")
@click.option("--keep-safety", is_flag=True, help="Enforce the safety rules with --penalties too.")
@output_option
@json_option
@seed_option
@time_limit_option
def command(features: str | None, output: str | None, json_path: str | None, **options: Any) -> None:
    """Order a part's holes, pockets, slots, steps and edge cuts."""
    if features is None and options["penalties"] is None:
        raise click.UsageError("name a CSV file of features")
    from gcodeopt.api.sequence import sequence

    show(sequence(features, **options), output, json_path)
