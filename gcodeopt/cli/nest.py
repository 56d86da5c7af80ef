"""`gcodeopt nest`."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gcodeopt.cli import common
from gcodeopt.cli.cam import cut_options, say_warnings
from gcodeopt.cli.common import Number
from gcodeopt.errors import InputError

if TYPE_CHECKING:
    from gcodeopt.api.nest import NestResult

_LENGTH = Number(0, 1e6)


def _sheets(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> list[str]:
    from gcodeopt.nest.rules import parse_sheet

    for size in given:
        try:
            parse_sheet(size)
        except InputError as error:
            raise click.BadParameter(error.remedy) from error
    return list(given)


def _rotations(ctx: click.Context, param: click.Parameter, given: str) -> str:
    from gcodeopt.nest.partslist import parse_rotations

    try:
        parse_rotations(given)
    except ValueError as error:
        raise click.BadParameter(str(error)) from error
    return given


def _boxes(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> list[list[float]]:
    if any(box.count(",") != 3 for box in given):
        raise click.BadParameter("write it as X0,Y0,X1,Y1")
    return [[Number(-1e6, 1e6).convert(value, param, ctx) for value in box.split(",")] for box in given]


@click.command("nest")
@click.argument("parts", nargs=-1, required=True, metavar="(DRAWING[:COUNT[:ROTATIONS]]... | JOB.csv)")
@common.machine_option
@click.option(
    "--sheet", multiple=True, metavar="WxH[:N]", callback=_sheets, help="A size, and its stock. Repeatable."
)
@click.option("--strip", type=Number(1e-3, 1e6), metavar="HEIGHT", help="One strip, as short as can be.")
@click.option(
    "--remnant", "remnants", multiple=True, metavar="DXF", help="An offcut to fill first. Repeatable."
)
@click.option(
    "--spacing", type=_LENGTH, metavar="MM", help="Between parts. Default: room for kerf and leads."
)
@click.option("--margin", type=_LENGTH, metavar="MM", help="From the sheet's edge. Default half the spacing.")
@click.option(
    "--clamp", "clamps", multiple=True, metavar="X0,Y0,X1,Y1", callback=_boxes, help="Keep clear. Repeatable."
)
@click.option(
    "--rotations",
    default="0,90,180,270",
    show_default=True,
    metavar="ANGLES",
    callback=_rotations,
    help="Degrees, or any, grain or none.",
)
@click.option("--mirror", is_flag=True, help="Parts may be turned over.")
@click.option(
    "--fill-holes/--no-fill-holes", default=True, help="Put parts in other parts' holes. Default on."
)
@click.option(
    "--cycle-weight",
    type=Number(0, 100),
    default=0.05,
    show_default=True,
    help="The per cent of material that 1% less cycle time is worth.",
)
@click.option(
    "--effort", type=Number(0, 1e4, min_open=True), default=1.0, help="Search this many times as long."
)
@common.time_limit_option
@common.seed_option
@common.output_option
@click.option("--dxf", metavar="PATH", help="The layout. Default OUT-layout.dxf.")
@click.option("--svg", metavar="PATH", help="A picture of it. Default OUT-layout.svg.")
@click.option("--leftover", metavar="PATH", help="What is left of the last sheet, as a DXF for --remnant.")
@common.json_option
@common.html_option
@common.plot_option
@cut_options
def command(
    parts: tuple[str, ...],
    machine: str | None,
    output: str | None,
    dxf: str | None,
    svg: str | None,
    leftover: str | None,
    json_path: str | None,
    html_path: str | None,
    plot_path: str | None,
    **options: Any,
) -> None:
    """Nest parts on sheets, and make a program for each sheet.

    With several sheets, -o sheet.nc writes sheet-1.nc, sheet-2.nc and so on. Ctrl-C ends the search and keeps
    the best layout so far.
    """
    if machine is None:
        raise click.UsageError("name the machine with -m; `gcodeopt machines` lists them")
    if (options["strip"] is None) != bool(options["sheet"] or options["remnants"]):
        raise click.UsageError("give either --strip, or any of --sheet and --remnant")
    if leftover and options["strip"]:
        raise click.UsageError("a strip has no --leftover")
    if "-" in (dxf, svg, leftover):
        raise click.UsageError("--dxf, --svg and --leftover take the path of a file")
    common.keep_stdout_for_program(output, json_path)
    program = Path(output) if output not in (None, "-") else None
    if program is not None and _is_ordinary(program):
        dxf = dxf or str(program.with_name(f"{program.stem}-layout.dxf"))
        svg = svg or str(program.with_name(f"{program.stem}-layout.svg"))
    common.check_pictures(html_path, plot_path, machine, options["job"])
    outputs = [
        path for path in (output, dxf, svg, leftover, json_path, html_path, plot_path) if path and path != "-"
    ]
    _refuse_bad_outputs(outputs, [*parts, *options["remnants"]])

    from gcodeopt.api.nest import nest

    with common.progress_bar("Nesting") as progress, _interruption() as was_interrupted:
        result = nest(list(parts), machine, progress=progress, should_stop=was_interrupted, **options)
    _refuse_bad_outputs(outputs, {at["drawing"] for s in result.report["layouts"] for at in s["placements"]})
    names = _write_programs(result, program)
    _write_drawings(result, dxf, svg, leftover)
    common.write_json(json_path, result.report | {"programs": names, "interrupted": was_interrupted()})
    if html_path or plot_path:
        from gcodeopt.report.pages import nest_pictures

        common.write_pictures(html_path, plot_path, nest_pictures(result, machine, names))
    say_warnings(result.report["warnings"])
    if was_interrupted():
        common.say("interrupted: this is the best layout so far")
    for row in _summary(result.report, names):
        common.say(row)


@contextmanager
def _interruption() -> Iterator[Callable[[], bool]]:
    """The first Ctrl-C only raises a flag. A second one ends the command as usual."""
    interrupted = threading.Event()
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield interrupted.is_set
        return

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupted.is_set
    finally:
        signal.signal(signal.SIGINT, previous)


def _is_ordinary(path: Path) -> bool:
    """Not a device or a pipe, beside which no files belong."""
    return path.is_file() or not path.exists()


def _refuse_bad_outputs(outputs: list[str], inputs: Iterable[str]) -> None:
    """Before a long search, rather than after it."""
    taken = {Path(path).resolve() for path in inputs}
    for name in outputs:
        path = Path(name).resolve()
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise InputError("cannot write this file", file=name, cause=cause, remedy="check the path")
        if path in taken and _is_ordinary(path):
            raise InputError(
                "this file would be overwritten", file=name, remedy="give each output its own name"
            )
        taken.add(path)


def _write_programs(result: "NestResult", program: Path | None) -> list[str]:
    count = len(result.programs)
    if program is None or not _is_ordinary(program):
        common.write_output(None if program is None else str(program), result.data)
        if count > 1:
            common.say(
                f"warning: these are {count} programs, with a stop between; -o gives each its own file"
            )
        return []
    numbered = [program.with_name(f"{program.stem}-{k}{program.suffix}") for k in range(1, count + 2)]
    paths = numbered[:count] if count > 1 else [program]
    for path, text in zip(paths, result.programs, strict=True):
        common.write_output(str(path), text.encode("ascii"))
    for stale in (program, numbered[0], numbered[count]):
        if stale not in paths and stale.exists():
            common.say(f"warning: {stale} is not from this run")
    return [str(path) for path in paths]


def _write_drawings(result: "NestResult", dxf: str | None, svg: str | None, leftover: str | None) -> None:
    if dxf:
        common.write_output(dxf, result.dxf())
    if svg:
        common.write_output(svg, result.svg().encode())
    if leftover:
        remnant = result.leftover_dxf()
        if remnant is None:
            common.say(f"warning: nothing of use is left of the last sheet, so {leftover} is not written")
        else:
            common.write_output(leftover, remnant)


def _summary(report: dict[str, Any], names: list[str]) -> list[str]:
    def counts(entry: dict[str, Any]) -> str:
        minutes, seconds = divmod(round(entry["cycle_s"]), 60)
        pierces = f"{entry['pierces']} pierces, " if entry["pierces"] else ""
        return f"{entry['parts']} parts, {entry['density']:.1%} used, {pierces}{minutes} min {seconds} s"

    layouts = report["layouts"]
    names = names or [f"sheet {number}" for number in range(1, len(layouts) + 1)]
    rows = [f"{name}: {one['stock']}, {counts(one)}" for name, one in zip(names, layouts, strict=True)]
    rows += [f"{len(layouts)} sheets: {counts(report)}"] if len(layouts) > 1 else []
    return [
        *rows,
        f"the parts end at X{report['length_mm']:.1f}, and fill {report['used_density']:.1%} up to there "
        f"(spacing {report['spacing_mm']:g} mm, margin {report['margin_mm']:g} mm)",
    ]
