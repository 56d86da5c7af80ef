"""`gcodeopt filter`."""

from pathlib import Path

import click

from gcodeopt.cli import common


@click.command("filter", context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.option("--then", metavar="COMMAND", help="A filter to run on the result, such as qtplasmac_gcode.")
@click.option(
    "--give-up",
    "give_up_s",
    type=common.Number(0, 86_400, min_open=True),
    default=300.0,
    show_default=True,
    metavar="S",
    help="Pass the original on after this many seconds, since LinuxCNC cannot cancel a filter.",
)
@click.argument("options", nargs=-1, type=click.UNPROCESSED, metavar="[OPTIONS OF optimize]")
@click.argument("file")
def command(then: str | None, give_up_s: float, options: tuple[str, ...], file: str) -> None:
    """Optimise FILE to stdout for LinuxCNC's [FILTER] section, which `gcodeopt hook linuxcnc` writes.

    Warnings become messages in the program. If optimising fails, the original is passed on with a message.
    """
    from gcodeopt.hooks.guard import filtered, run_next_filter

    program = filtered(Path(file), options, give_up_s, common.say)
    if then:
        raise click.exceptions.Exit(run_next_filter(then, Path(file).name, program))
    common.write_output(None, program)
