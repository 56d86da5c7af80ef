import click

from gcodeopt.cli import common
from gcodeopt.report.terminal import time_summary


@click.command("time")
@click.argument("file", default="-")
@common.machine_option
@common.json_option
def command(file: str, machine: str | None, json_path: str | None) -> None:
    """Estimate FILE's cycle time, at a = 0 and with acceleration."""
    common.keep_apart(json_path, file)
    data, name = common.read_input(file)
    from gcodeopt.api.time import time

    report = time(data, machine, name=name).report
    common.write_json(json_path, report)
    common.say(time_summary(report, name))
