"""`gcodeopt magazine`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from gcodeopt.cli import common
from gcodeopt.cli.planning import show
from gcodeopt.errors import InputError


def _tools(ctx: click.Context, param: click.Parameter, typed: tuple[str, ...]) -> list[int]:
    if not typed:
        return []
    from gcodeopt.plan.magazine.library import tool_list

    try:
        return tool_list(" ".join(typed))
    except ValueError as error:
        raise click.BadParameter(str(error)) from error


def _locks(ctx: click.Context, param: click.Parameter, typed: tuple[str, ...]) -> dict[int, int | None]:
    locks: dict[int, int | None] = {}
    for lock in ",".join(typed).split(",") if typed else ():
        found = re.fullmatch(r"(?i)\s*P?([0-9]{1,4})(?:=T?([0-9]{1,8}))?\s*", lock)
        if not found or int(found[1]) in locks:
            raise click.BadParameter("give each pocket once, as in 12, 3=T7 or 5=0")
        locks[int(found[1])] = None if found[2] is None else int(found[2])
    return locks


@click.command()
@click.argument("files", metavar="FILE[:QUANTITY]...", nargs=-1)
@common.machine_option
@click.option("--slots", type=click.IntRange(1, 1000), help="The number of pockets, if not the profile's.")
@click.option(
    "--kind", type=click.Choice(["ring", "one-way-ring", "rack", "random"]), help="If not the profile's."
)
@click.option(
    "--calls", metavar="TOOLS", multiple=True, callback=_tools, help="A job as bare calls: 1,2,3,2."
)
@click.option("--repeat", is_flag=True, help="Count the turn back to the first tool after each run.")
@click.option(
    "--lock",
    metavar="POCKET[=TOOL]",
    multiple=True,
    callback=_locks,
    help="Keep a pocket as it is, or with this tool; =0 keeps it empty.",
)
@click.option("--large", metavar="TOOLS", multiple=True, callback=_tools, help="These need empty neighbours.")
@click.option("--duplicates", is_flag=True, help="Put second copies of busy tools in spare pockets.")
@click.option("--most-duplicates", type=click.IntRange(min=1), metavar="N", help="The same, with at most N.")
@click.option("--keep-order", is_flag=True, help="Run the jobs in the order given.")
@click.option(
    "--tool-table", metavar="PATH", help="Your LinuxCNC tool table: today's pockets, and the offsets."
)
@click.option("--write-table", metavar="PATH", help="Write the new LinuxCNC tool table here.")
@click.option("--renumber", is_flag=True, help="Write the programs with T, H and D set to the new pockets.")
@click.option("--stage", is_flag=True, help="Write the programs with each tool called early.")
@click.option("--stops", is_flag=True, help="Write the programs with a stop at each swap.")
@click.option(
    "-o", "--output", metavar="OUT", help="Write here instead of to stdout; a folder for many programs."
)
@common.json_option
@common.html_option
@common.plot_option
@common.seed_option
@common.time_limit_option
def command(
    files: tuple[str, ...],
    machine: str | None,
    calls: list[int],
    most_duplicates: int | None,
    write_table: str | None,
    output: str | None,
    json_path: str | None,
    html_path: str | None,
    plot_path: str | None,
    **options: Any,
) -> None:
    """Lay out the magazine for programs, a CSV list of them, or the JSON report of `sequence`.

    The default output is a set-up sheet. Programs change only with --renumber, --stage or --stops.
    """
    if not files and not calls:
        raise click.UsageError("name a program, or give --calls")
    if options["renumber"] or options["stage"] or options["stops"]:
        common.keep_stdout_for_program(output, json_path)
    sources = [*map(_source, files), *[(calls, 1)] * bool(calls)]
    _refuse_overwrite([source for source, _ in sources], output, write_table, options["tool_table"])
    others = [output, json_path, write_table, options["tool_table"], machine]
    common.check_pictures(html_path, plot_path, *others, *(source for source, _ in sources))
    from gcodeopt.api.magazine import magazine

    options["duplicates"] = most_duplicates or options["duplicates"]
    quantities = [quantity for _, quantity in sources]
    result = magazine(
        [source for source, _ in sources], machine or "generic", quantities=quantities, **options
    )
    if write_table and result.tool_table is None:
        raise InputError("a random-pocket changer keeps its own table", remedy="leave out --write-table")
    if result.programs:
        _write_programs(result.programs, output, [job["file"] for job in result.report["jobs"]])
        common.say(result.sheet.rstrip("\n"))
        common.write_json(json_path, result.report)
    else:
        show(result, output, json_path)
    if write_table and result.tool_table is not None:
        common.write_output(write_table, result.tool_table)
    if html_path or plot_path:
        from gcodeopt.report.magazine_page import magazine_pictures

        common.write_pictures(html_path, plot_path, magazine_pictures(result))


def _source(typed: str) -> tuple[Any, int]:
    if typed == "-":
        return common.read_input(typed)[0], 1
    counted = re.fullmatch(r"(.+):([0-9]{1,9})", typed)
    return (Path(counted[1]), int(counted[2])) if counted else (Path(typed), 1)


def _same_file(a: object, b: object) -> bool:
    if not isinstance(a, str | Path) or not isinstance(b, str | Path):
        return False
    return Path(a).resolve() == Path(b).resolve()


def _refuse_overwrite(
    sources: list[Any], output: str | None, write_table: str | None, table: str | None
) -> None:
    if any(_same_file(target, source) for target in (output, write_table) for source in sources):
        raise click.UsageError("the output would replace an input; keep the original, which later plans need")
    if _same_file(output, table):
        raise click.UsageError("-o would replace the tool table; that is what --write-table is for")
    if write_table not in (None, "-") and table is None and Path(str(write_table)).is_file():
        raise click.UsageError("--write-table would wipe that file's offsets; give it as --tool-table too")


def _write_programs(programs: Mapping[str, bytes], output: str | None, originals: list[str | None]) -> None:
    if len(programs) == 1 and not (output and Path(output).is_dir()):
        targets = [output]
    elif output in (None, "-"):
        raise click.UsageError("give -o FOLDER for the rewritten programs")
    else:
        targets = [str(Path(str(output), name.strip("<>"))) for name in programs]
        try:
            Path(str(output)).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                "cannot make this folder", file=str(output), cause=error.strerror or ""
            ) from error
    if any(_same_file(target, original) for target in targets for original in originals):
        raise click.UsageError("the output would replace an input; give -o another folder")
    for target, data in zip(targets, programs.values(), strict=True):
        common.write_output(target, data)
