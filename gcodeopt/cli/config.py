"""`gcodeopt config`."""

import click

from gcodeopt.config import config_path, default_machine, set_default_machine


@click.command("config")
@click.option("-m", "--machine", metavar="MACHINE", help="Use this machine wherever -m is not given.")
@click.option("--no-machine", is_flag=True, help="Have no default machine.")
def command(machine: str | None, no_machine: bool) -> None:
    """Show or set your default machine."""
    if machine and no_machine:
        raise click.UsageError("give either --machine or --no-machine")
    if machine or no_machine:
        set_default_machine(machine)
    click.echo(f"file: {config_path() or 'turned off'}")
    click.echo(f"machine: {default_machine() or 'none'}")
