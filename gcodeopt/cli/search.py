"""The options that steer the search for an order. Their names are the Python keywords."""

from collections.abc import Callable
from typing import Any

import click

from gcodeopt.cli import common
from gcodeopt.search.settings import MAX_POPULATION, PRESETS

_OPTIONS = (
    common.seed_option,
    common.time_limit_option,
    click.option(
        "--minimise", type=click.Choice(["time", "distance"]), default="time", help="What the search lowers."
    ),
    click.option(
        "--preset",
        type=click.Choice(list(PRESETS)),
        default="memetic",
        metavar="NAME",
        help="Which search runs.",
    ),
    click.option(
        "--population", type=click.IntRange(2, MAX_POPULATION), help="Size of the search's population."
    ),
    click.option("--crossover-rate", type=common.Number(0, 1), help="Share of children made by crossover."),
    click.option("--mutation-rate", type=common.Number(0, 1), help="Share of children mutated."),
)


def search_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
