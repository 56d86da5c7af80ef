"""`gcodeopt time`."""

import click

from gcodeopt.cli import common
from gcodeopt.report.terminal import time_summary


@click.command("time")
@click.argument("file", default="-")
@common.machine_option
@common.json_option
@common.html_option
@common.plot_option
def command(
    file: str, machine: str | None, json_path: str | None, html_path: str | None, plot_path: str | None
) -> None:
    """Estimate FILE's cycle time, at a = 0 and with acceleration."""
    common.keep_apart(json_path, file)
    common.check_pictures(html_path, plot_path, file, json_path, machine)
    data, name = common.read_input(file)
    from gcodeopt.api.time import time

    result = time(data, machine, name=name)
    common.write_json(json_path, result.report)
    if html_path or plot_path:
        from gcodeopt.report.pages import time_pictures

        common.write_pictures(html_path, plot_path, time_pictures(result, machine, name))
    click.echo(time_summary(result.report, name), err="-" in (json_path, html_path, plot_path))
