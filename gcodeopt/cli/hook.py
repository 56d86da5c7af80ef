"""`gcodeopt hook`."""

import re
from pathlib import Path

import click

from gcodeopt.cli import common, optimize
from gcodeopt.folders import machine_beside, path_beside

_HOSTS = ("linuxcnc", "qtplasmac", "freecad", "fusion", "slicer")
_PATH_OPTIONS = ("--tool-table", "--html", "--plot", "--json")


@click.command("hook")
@click.argument("host", type=click.Choice(_HOSTS, case_sensitive=False))
@click.argument("options", nargs=-1, type=click.UNPROCESSED, metavar="[-- OPTIONS OF optimize]")
@common.machine_option
@click.option(
    "--post", default="linuxcnc", show_default=True, help="FreeCAD: your own post, which runs first."
)
@click.option(
    "--install",
    "path",
    metavar="PATH",
    help="Put it into this LinuxCNC INI file, FreeCAD macro folder or Fusion post, instead of printing it.",
)
def command(host: str, options: tuple[str, ...], machine: str | None, post: str, path: str | None) -> None:
    """Print or install the hook that makes a CAM or control program call gcodeopt.

    \b
    gcodeopt hook linuxcnc -m linuxcnc-mill --install mill.ini -- --regroup-tools
    """
    from gcodeopt.hooks import install, linuxcnc

    post = post.removesuffix(".py").removesuffix("_post")
    if not re.fullmatch(r"\w+", post, re.ASCII) or post.startswith("gcodeopt"):
        raise click.BadParameter("give the name that FreeCAD lists, such as grbl", param_hint="--post")
    if path and host == "slicer":
        raise click.UsageError("paste the printed line into the slicer's post-processing scripts")
    is_filter = host in ("linuxcnc", "qtplasmac")
    machine = machine or ("linuxcnc-plasma" if host == "qtplasmac" else None)
    call = [
        *install.own_command(),
        "filter" if is_filter else "optimize",
        *_arguments(machine, options, is_filter),
    ]
    if path and is_filter:
        common.say(linuxcnc.install_filter(Path(path), call))
    elif path and host == "freecad":
        common.say(install.install_freecad(Path(path), install.freecad_post(call, post), post))
    elif path:
        common.say(install.install_fusion(Path(path), install.fusion_snippet(call)))
    elif is_filter:
        click.echo(linuxcnc.filter_section(call, plasma=host == "qtplasmac"), nl=False)
    elif host == "freecad":
        click.echo(install.freecad_post(call, post), nl=False)
    else:
        click.echo(install.fusion_snippet(call) if host == "fusion" else install.slicer_line(call), nl=False)


def _arguments(machine: str | None, options: tuple[str, ...], is_filter: bool) -> list[str]:
    """Checked now, and with paths in full, because the host runs them later and elsewhere."""
    from gcodeopt.machine import load_machine

    given = optimize.command.make_context("optimize", ["-m", "", *options]).params
    if given["file"] != "-" or given["output"] or given["in_place"] or given["machine"]:
        raise click.UsageError("the host names the file and takes the result; -m goes before the --")
    if is_filter and given["time_limit"]:
        raise click.UsageError("with --time-limit, line numbers would differ from one load to the next")
    words = [part for word in options for part in (word.split("=", 1) if word.startswith("--") else [word])]
    words = [
        path_beside(word, Path.cwd()) if before in _PATH_OPTIONS else word
        for before, word in zip(["", *words], words, strict=False)
    ]
    if machine:
        load_machine(machine)
    return (["-m", machine_beside(machine, Path.cwd())] if machine else []) + words
