"""The `gcodeopt` command."""

import os
import sys
from collections.abc import Callable
from copy import copy
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import click

from gcodeopt import __version__
from gcodeopt.compiling import announce_compiling
from gcodeopt.errors import InputError

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

# Each lives in the module of its name. The summaries are here so that `--help` imports none of them.
COMMANDS = {
    "optimize": "Make a program faster, and check that it cuts the same part.",
    "verify": "Check that a rewritten program cuts the same part, safely.",
    "time": "Estimate a program's cycle time.",
    "check": "Find what a machine would reject or get wrong.",
    "post": "Rewrite a program for another controller.",
    "magazine": "Lay out the tool magazine for the least indexing.",
    "cam": "Make a program from a DXF drawing or an Excellon file.",
    "nest": "Nest parts on sheets, and make a program for each sheet.",
    "batch": "Optimise a whole folder of programs.",
    "watch": "Optimise each program that is saved into a folder.",
    "hook": "Print or install the hook for a CAM or control program.",
    "filter": "Optimise as a LinuxCNC filter; pass the original on if that fails.",
    "sequence": "Order a part's features.",
    "feeds": "Choose passes, speeds and feeds.",
    "cell": "Schedule a one-robot cell.",
    "machines": "List, show, import and calibrate machine profiles.",
    "config": "Show or set your default machine.",
    "completion": "Print the script for completion in a shell.",
}


_WITHOUT_KERNELS = ("batch", "watch", "hook", "filter", "machines", "config", "completion")


def _with_compile_notice(callback: Callable[..., Any], /, **options: Any) -> Any:
    announce_compiling(partial(click.echo, err=True))
    return callback(**options)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = copy(import_module(f"gcodeopt.cli.{cmd_name}").command)
        if ctx.resilient_parsing:
            import_module("gcodeopt.cli.completion").offer_names(command)
        elif cmd_name not in _WITHOUT_KERNELS:
            command.callback = partial(_with_compile_notice, command.callback)
        return command

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list["CompletionItem"]:
        from click.shell_completion import CompletionItem

        named = [
            CompletionItem(name, help=COMMANDS[name]) for name in COMMANDS if name.startswith(incomplete)
        ]
        return named + click.Command.shell_complete(self, ctx, incomplete)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(str(error), err=True)
            ctx.exit(1)
        except MemoryError:
            remedy = "close other programs, or split the job; a million moves need about 1.2 GB"
            click.echo(str(InputError("there is not enough memory for this job", remedy=remedy)), err=True)
            ctx.exit(1)
        except KeyboardInterrupt:
            click.echo("gcodeopt: interrupted", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gcodeopt")
def cli() -> None:
    """Faster, checked G-code. Programs go to stdout unless -o is given; messages go to stderr."""


def main() -> None:
    # No command does linear algebra worth a thread pool, and starting one costs every run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    cli(prog_name="gcodeopt")
