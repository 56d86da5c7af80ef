"""The options that say what a rewrite may assume and change. Their names are the Python keywords."""

import math
from collections.abc import Callable
from typing import Any

import click

from gcodeopt.cli.common import Number


def _corners(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[list[float]]:
    try:
        boxes = [[float(number) for number in value.split(",")] for value in values]
    except ValueError:
        boxes = [[]]
    if any(len(box) != 4 or not all(map(math.isfinite, box)) for box in boxes):
        raise click.BadParameter("give two corners in millimetres, such as 90,0,110,40")
    return boxes


_OPTIONS = (
    click.option(
        "--tool-diameter", type=Number(min=0), metavar="MM", help="Of every tool, for telling overlap."
    ),
    click.option(
        "--tool-table", metavar="PATH", help="A LinuxCNC tool table that gives each tool's diameter."
    ),
    click.option("--stock-top", type=Number(), metavar="Z", help="The top of the material, in mm."),
    click.option(
        "--safe-z",
        type=Number(),
        metavar="Z",
        help="A height in mm above all clamps. No new link flies lower; --trim-air lowers higher ones.",
    ),
    click.option(
        "--keep-out",
        multiple=True,
        callback=_corners,
        metavar="X0,Y0,X1,Y1",
        help="A box in mm that the tool's centre enters on no new link. May be repeated.",
    ),
    click.option("--reverse", is_flag=True, help="Beams and pens: let open paths run backwards."),
    click.option(
        "--move-starts", is_flag=True, help="Beams and pens: let closed paths start at another vertex."
    ),
    click.option("--trim-air", is_flag=True, help="Make rapids of feeds through air. Needs the stock top."),
    click.option(
        "--air-margin",
        type=Number(min=0, min_open=True),
        default=0.5,
        show_default=True,
        metavar="MM",
        help="How far short of material a new rapid stops.",
    ),
    click.option("--regroup-tools", is_flag=True, help="Reorder and merge whole tool sections."),
    click.option(
        "--separate-offsets", is_flag=True, help="State that each work offset holds a separate part."
    ),
)


def rule_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
