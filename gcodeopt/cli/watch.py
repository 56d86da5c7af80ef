"""`gcodeopt watch`."""

import signal
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gcodeopt.cli import common
from gcodeopt.cli.batch import config_option, folder_option, say_rejected
from gcodeopt.cli.rules import rule_options
from gcodeopt.cli.search import search_options
from gcodeopt.errors import printable
from gcodeopt.report.terminal import duration, share

if TYPE_CHECKING:
    from gcodeopt.batch.mirror import Row

_LONGEST_PAUSE_S = 0.5


@click.command("watch")
@click.argument("source", metavar="DIR")
@folder_option
@common.machine_option
@config_option
@click.option(
    "--settle",
    "settle_s",
    type=common.Number(0.05, 3600),
    default=2.0,
    show_default=True,
    metavar="S",
    help="How long a file must stay the same before it counts as saved.",
)
@rule_options
@search_options
def command(
    source: str, output: str, machine: str | None, config: str | None, settle_s: float, **options: Any
) -> None:
    """Optimise each program that is saved under DIR into the same place under -o, until Ctrl-C."""
    from gcodeopt.batch.local import local_workers, usable_cores
    from gcodeopt.batch.mirror import Mirror
    from gcodeopt.batch.settings import Rules
    from gcodeopt.batch.watch import Watcher

    mirror = Mirror(Path(source), Path(output), Rules(machine or "generic", options, config))
    mirror.prepare()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with local_workers(1, common.say) as workers:
            watcher = Watcher(mirror, workers, settle_s=settle_s, threads=usable_cores())
            common.say(f"watching {source}; results go to {output}; Ctrl-C stops")
            while True:
                for row in watcher.look():
                    _tell(row)
                time.sleep(min(settle_s / 2, _LONGEST_PAUSE_S))
    except KeyboardInterrupt:
        common.say("stopped watching")


def _tell(row: "Row") -> None:
    name, figures = printable(row.name), row.figures
    if figures is None:
        common.say(row.error)
    elif row.reused:
        return
    elif not figures.verified:
        say_rejected(name, figures.reason)
    elif figures.status == "optimized":
        common.say(f"{name}: saves {duration(figures.saved_s)} ({share(figures.saved_s, figures.before_s)})")
    else:
        common.say(f"{name}: passed on unchanged: {figures.reason}")
    for warning in figures.warnings if figures else ():
        common.say(f"{name}: warning: {warning}")
