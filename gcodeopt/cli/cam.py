"""`gcodeopt cam`, and the cutting options that `nest` shares with it."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from gcodeopt.cli import common
from gcodeopt.cli.common import Number

Command = TypeVar("Command", bound=Callable[..., Any])
_ROLES = ("cut", "engrave", "pocket", "drill", "ignore")
_MOST_WARNINGS_SHOWN = 15
_SIZE, _ALLOWANCE, _RATE = Number(0.01, 1000), Number(0, 1000), Number(0.1, 1_000_000)


def _by_layer(
    kind: click.ParamType,
) -> Callable[[click.Context, click.Parameter, tuple[str, ...]], dict[str, Any]]:
    def parse(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
        pairs = [text.rpartition("=") for text in given]
        if not all(layer for layer, _, _ in pairs):
            raise click.BadParameter(f"write it as {param.metavar}")
        return {layer: kind.convert(value.strip(), param, ctx) for layer, _, value in pairs}

    return parse


def _point(ctx: click.Context, param: click.Parameter, given: str | None) -> tuple[float, ...] | None:
    if given is not None and given.count(",") != 1:
        raise click.BadParameter("write it as X,Y")
    return (
        None if given is None else tuple(Number(-1e5, 1e5).convert(v, param, ctx) for v in given.split(","))
    )


def _valued(flag: str, kind: click.ParamType, metavar: str, text: str) -> Callable[[Command], Command]:
    return click.option(flag, type=kind, metavar=metavar, help=text)


def _switch(flag: str, text: str) -> Callable[[Command], Command]:
    # None when absent, so that a job file's own setting stands.
    return click.option(flag, is_flag=True, default=None, help=text)


_CUT_OPTIONS: tuple[Callable[[Any], Any], ...] = (
    click.option("--job", metavar="JOB.toml", help="Settings and tools. Options override it."),
    click.option(
        "--units",
        type=click.Choice(["mm", "cm", "m", "inch", "in", "ft"], case_sensitive=False),
        callback=lambda _, __, units: "inch" if units == "in" else units,
        help="The drawing's units, whatever it says itself.",
    ),
    click.option(
        "--layer",
        "layers",
        multiple=True,
        metavar="NAME=ROLE",
        callback=_by_layer(click.Choice(_ROLES, case_sensitive=False)),
        help=f"What a layer is for: {', '.join(_ROLES)}. NAME may hold *. Repeatable.",
    ),
    _valued("--gap", Number(0, 100), "MM", "Close gaps up to this wide. Default 0.05."),
    _valued("--tolerance", Number(0.001, 1), "MM", "How closely arcs follow a spline. Default 0.005."),
    click.option("--open-paths", type=click.Choice(["skip", "cut", "engrave"]), help="Default skip."),
    _valued("--feed", _RATE, "MM/MIN", "The cutting feed."),
    _valued("--engrave-feed", _RATE, "MM/MIN", "The engraving feed."),
    _valued("--safe-z", _SIZE, "Z", "The height of travel above the stock. Default 5."),
    _valued("--tabs", click.IntRange(0, 100), "N", "Tabs or micro-joints on each outline."),
    _valued("--tab-width", _SIZE, "MM", "The material that each one leaves."),
    _valued("--kerf", _ALLOWANCE, "MM", "Beam: the width of the cut."),
    _valued("--power", _RATE, "S", "Beam: the S word for cutting."),
    _valued("--engrave-power", _RATE, "S", "Beam: the S word for engraving."),
    _valued("--lead-in", _ALLOWANCE, "MM", "Beam: how far from the path to pierce."),
    _valued("--lead-out", _ALLOWANCE, "MM", "Beam: how far from the path to stop."),
    _valued("--pierce-delay", Number(0, 60), "S", "Beam: the wait after switching on."),
    _valued("--pierce-height", _SIZE, "Z", "Beam: the height of a pierce."),
    _valued("--cut-height", _SIZE, "Z", "Beam: the height of the cut. Without it there are no Z moves."),
    _valued("--passes", click.IntRange(1, 100), "N", "Beam: times round each contour."),
    _switch("--avoid-loose", "Beam: travel round parts that are already cut loose."),
    _switch("--common-line", "Beam: cut once between straight edges that are one kerf apart."),
    _valued("--tool-diameter", _SIZE, "MM", "Mill: the end mill."),
    _valued("--depth", _SIZE, "MM", "Mill: the depth of through cuts and drilled holes."),
    _valued("--pocket-depth", _SIZE, "MM", "Mill: the depth of pockets."),
    _valued("--engrave-depth", _SIZE, "MM", "Mill: the depth of engraving."),
    _valued("--drill-depth", _SIZE, "MM", "Mill: the depth of a drill's tip."),
    click.option(
        "--layer-depth",
        "layer_depths",
        multiple=True,
        metavar="NAME=MM",
        callback=_by_layer(_SIZE),
        help="Mill: the depth of one pocket, drill or engrave layer. Repeatable.",
    ),
    _valued("--step-down", _SIZE, "MM", "Mill: the most depth a pass. Default half the diameter."),
    _valued("--step-over", Number(0.05, 0.95), "SHARE", "Mill: of the diameter, in pockets. Default 0.45."),
    _valued("--ramp", Number(0.5, 90), "DEG", "Mill: the slope of entries. Default 5."),
    _valued("--tab-height", _SIZE, "MM", "Mill: above the bottom of the cut."),
    _valued("--plunge", _RATE, "MM/MIN", "Mill: the feed downwards."),
    _valued("--rpm", _RATE, "RPM", "Mill: the spindle speed."),
    _valued("--peck", _SIZE, "MM", "Mill: drill in pecks this deep."),
    _switch("--conventional", "Mill: conventional instead of climb milling."),
    _switch("--longhand", "Mill: no canned cycles."),
    _switch("--coolant", "Mill: flood coolant."),
)


def cut_options(command: Command) -> Command:
    """Adds the keywords that `gcodeopt.cam.job.load_job` takes."""
    for option in reversed(_CUT_OPTIONS):
        command = option(command)
    return command


def say_warnings(warnings: list[str]) -> None:
    for warning in warnings[:_MOST_WARNINGS_SHOWN]:
        common.say(f"warning: {warning}")
    if len(warnings) > _MOST_WARNINGS_SHOWN:
        common.say(f"warning: and {len(warnings) - _MOST_WARNINGS_SHOWN} more, which --json lists")


def _summary(report: dict[str, Any]) -> list[str]:
    rows = [
        f"load T{row['station']}: {row['shape']} {row['width_mm']:g}"
        + (f" x {row['length_mm']:g} mm" if row["length_mm"] > row["width_mm"] else " mm")
        + (f" at {row['angle_deg']:g} degrees" if row["angle_deg"] else "")
        for row in report.get("turret", [])
        if row["to_load"]
    ]
    rows += [f"T{row['number']}: {row['diameter_mm']:g} mm {row['kind']}" for row in report.get("tools", [])]
    counts = [
        f"{report[key]} {key if report[key] > 1 else key.removesuffix('s')}"
        for key in ("parts", "holes", "hits", "pierces")
        if report.get(key)
    ]
    minutes, seconds = divmod(round(report["time"]["accel_s"]), 60)
    return [*rows, ", ".join([*counts, f"about {minutes} min {seconds} s on {report['machine']}"])]


@click.command("cam")
@click.argument("drawing")
@common.machine_option
@common.output_option
@common.json_option
@common.html_option
@common.plot_option
@common.seed_option
@click.option("--place", metavar="X,Y", callback=_point, help="Move the drawing's lower left corner here.")
@click.option(
    "--drill-format", metavar="2:4,TZ", help="Excellon: digits round the point, and the zeros kept."
)
@cut_options
def command(
    drawing: str,
    machine: str | None,
    output: str | None,
    json_path: str | None,
    html_path: str | None,
    plot_path: str | None,
    **options: Any,
) -> None:
    """Make a program from a DXF drawing or an Excellon file."""
    from gcodeopt.api.cam import cam

    if machine is None:
        raise click.UsageError("name the machine with -m; `gcodeopt machines` lists them")
    common.keep_stdout_for_program(output, json_path)
    common.check_pictures(html_path, plot_path, drawing, output, json_path, machine, options["job"])
    data, name = common.read_input(drawing)
    result = cam(data, machine, name=name, **options)
    common.write_output(output, result.data)
    common.write_json(json_path, result.report)
    if html_path or plot_path:
        from gcodeopt.report.pages import cam_pictures

        common.write_pictures(html_path, plot_path, cam_pictures(result, machine, name))
    say_warnings(result.report["warnings"])
    for row in _summary(result.report):
        common.say(row)
