"""`gcodeopt cell`."""

from typing import Any

import click

from gcodeopt.cli import common
from gcodeopt.cli.planning import show

_SECONDS: dict[str, Any] = {
    "type": common.Number(min=0),
    "default": 3.0,
    "show_default": True,
    "metavar": "S",
}


def _row(ctx: click.Context, param: click.Parameter, typed: str | None) -> int | list[str] | None:
    if typed is None:
        return None
    if typed.isdecimal():
        return int(common.Number(min=1).convert(typed, param, ctx))
    return [name.strip() for name in typed.split(",")]


@click.command()
@click.argument("parts", metavar="PARTS.csv")
@click.option(
    "--machines", metavar="N|A,B,...", callback=_row, help="How many, or their names along the row."
)
@click.option("--pick", help="Time to pick a part up.", **_SECONDS)
@click.option("--drop", help="Time to put a part down.", **_SECONDS)
@click.option("--travel", help="Time between neighbouring stations.", **_SECONDS)
@click.option("--pairs", is_flag=True, help="The published baseline: two parts at a time.")
@click.option("--gantt", metavar="PATH", help="Also draw the Gantt chart as SVG.")
@common.machine_option
@common.output_option
@common.json_option
@common.seed_option
@common.time_limit_option
def command(parts: str, gantt: str | None, output: str | None, json_path: str | None, **options: Any) -> None:
    """Schedule part order and robot moves in a cell with one robot and no buffers."""
    from gcodeopt.api.cell import cell
    from gcodeopt.report.cell import gantt_svg

    with common.progress_bar("Scheduling") as progress:
        result = cell(parts, progress=progress, **options)
    show(result, output, json_path)
    if gantt is not None:
        common.write_output(gantt, gantt_svg(result.report).encode())
