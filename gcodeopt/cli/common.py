"""Options, input and output that the commands share."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gcodeopt.config import config_path, default_machine
from gcodeopt.errors import InputError
from gcodeopt.files import LARGEST_FILE_BYTES, read_bytes, write_atomically
from gcodeopt.folders import PROGRAM_SUFFIXES

if TYPE_CHECKING:
    from gcodeopt.report.pages import Pictures

STDIN_NAME = "<stdin>"


class Number(click.FloatRange):
    """A finite number, since click's own range lets `nan` through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None and self.max is None else super()._describe_range()


def _or_default_machine(ctx: click.Context, param: click.Parameter, named: str | None) -> str | None:
    if named is not None or ctx.resilient_parsing:
        return named
    machine = default_machine()
    if machine and not ctx.params.get("quiet"):
        say(f"machine: {machine}, your default in {config_path()}")
    return machine


machine_option = click.option(
    "-m",
    "--machine",
    metavar="MACHINE",
    callback=_or_default_machine,
    help="A built-in machine (see `gcodeopt machines`) or a TOML path. `gcodeopt config` sets a default.",
)
output_option = click.option("-o", "--output", metavar="OUT", help="Write here instead of to stdout.")
json_option = click.option(
    "--json", "json_path", metavar="PATH", help="Write the report as JSON; - is stdout."
)
html_option = click.option(
    "--html", "html_path", metavar="PATH", help="Write the report as one offline page."
)
plot_option = click.option(
    "--plot", "plot_path", metavar="FILE.svg", help="Write the report's picture as SVG."
)
seed_option = click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of the search.")
time_limit_option = click.option(
    "--time-limit",
    type=Number(min=0, min_open=True),
    metavar="S",
    help="Search for this many seconds. The result then depends on the computer's speed.",
)


def say(message: str) -> None:
    click.echo(message, err=True)


def read_input(path: str) -> tuple[bytes, str]:
    """The bytes of a file, or of stdin for `-`, and the name to use in messages."""
    if path != "-":
        return read_bytes(path), path
    if sys.stdin.isatty():
        raise click.UsageError("name a file, or pipe a program in")
    return sys.stdin.buffer.read(LARGEST_FILE_BYTES + 1), STDIN_NAME


def write_output(path: str | None, data: bytes) -> None:
    """To a file, atomically, or to stdout for None and `-`."""
    if path not in (None, "-"):
        write_atomically(str(path), data)
        return
    try:
        sys.stdout.flush()
        unsent = memoryview(data)
        while unsent:
            unsent = unsent[sys.stdout.buffer.write(unsent) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes stdout again at exit, and would print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise InputError(
            "the output was cut short",
            file="<stdout>",
            cause=error.strerror or str(error),
            remedy="do not run what was received; -o writes a file whole or not at all",
        ) from error


def write_json(path: str | None, report: dict[str, Any]) -> None:
    if path is not None:
        write_output(path, (json.dumps(report, indent=2) + "\n").encode())


def keep_stdout_for_program(output: str | None, json_path: str | None) -> None:
    if json_path == "-" and output in (None, "-"):
        raise click.UsageError("--json - needs -o, because the program goes to stdout")


def keep_apart(report_path: str | None, *programs: str | None) -> None:
    """A slip of the hand must not write a report over a program."""
    if report_path not in (None, "-"):
        for program in filter(None, programs):
            if os.path.realpath(program) == os.path.realpath(str(report_path)):
                raise click.UsageError(f"the report would replace the program {program}")


def check_pictures(html_path: str | None, plot_path: str | None, *others: object) -> None:
    """Before the work: `others` are the command's inputs and its other outputs, which these must spare."""
    if "-" in (html_path, plot_path):
        raise click.UsageError("--html and --plot take the path of a file")
    if plot_path and Path(plot_path).suffix.lower() not in (".svg", ""):
        raise click.UsageError("--plot writes SVG, so end its name with .svg")
    if html_path and Path(html_path).suffix.lower() in (*PROGRAM_SUFFIXES, ".dxf", ".csv"):
        raise click.UsageError(f"the report could replace {html_path}; end its name with .html")
    taken = {os.path.realpath(other) for other in others if isinstance(other, str | Path) and other != "-"}
    for path in filter(None, (html_path, plot_path)):
        if os.path.realpath(path) in taken:
            raise click.UsageError(f"the report would replace {path}; give it a name of its own")
        taken.add(os.path.realpath(path))


def write_pictures(html_path: str | None, plot_path: str | None, pictures: "Pictures") -> None:
    if html_path:
        write_atomically(html_path, pictures.html())
    if plot_path:
        write_atomically(plot_path, pictures.svg())


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None] | None]:
    """A callback that takes the fraction done, or None where stderr is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
