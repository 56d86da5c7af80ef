"""`gcodeopt feeds`."""

from typing import Any

import click

from gcodeopt.cli.common import json_option, machine_option, output_option, seed_option, write_output
from gcodeopt.cli.planning import show
from gcodeopt.files import read_bytes


@click.command()
@click.argument("job", metavar="JOB.toml", required=False)
@machine_option
@click.option(
    "--objective", type=click.Choice(["time", "cost"], case_sensitive=False), help="What to minimise."
)
@click.option("--materials", metavar="PATH", help="Your own material and tool constants.")
@click.option("--show-materials", is_flag=True, help="Write out the built-in constants, to copy and edit.")
@output_option
@json_option
@seed_option
def command(
    job: str | None, show_materials: bool, output: str | None, json_path: str | None, **options: Any
) -> None:
    """Advise on passes, speeds and feeds for slot, face or side milling. No program is changed."""
    if show_materials:
        from gcodeopt.shop.feeds.job import BUILT_IN_MATERIALS

        write_output(output, read_bytes(BUILT_IN_MATERIALS))
    elif job is None:
        raise click.UsageError("name a job file")
    else:
        from gcodeopt.api.feeds import feeds

        show(feeds(job, **options), output, json_path)
