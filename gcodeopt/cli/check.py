"""`gcodeopt check`."""

from typing import Any

import click

from gcodeopt.cli.common import json_option, machine_option, read_input, say, write_json, write_output


def finding_lines(report: dict[str, Any]) -> list[str]:
    return ["{file}:{line}: {severity}: {message}".format(**finding) for finding in report["findings"]]


@click.command()
@click.argument("file", default="-")
@machine_option
@click.option("--strict", is_flag=True, help="Exit 1 on warnings too.")
@json_option
def command(file: str, machine: str | None, strict: bool, json_path: str | None) -> None:
    """Find what a machine would reject or get wrong. Exits 1 if there is an error."""
    from gcodeopt.api.check import check

    data, name = read_input(file)
    report = check(data, machine or "generic", name=name).report
    if json_path != "-":
        write_output(None, "".join(f"{line}\n" for line in finding_lines(report)).encode(errors="replace"))
    write_json(json_path, report)
    counts = [f"{report[key]} {key[:-1] if report[key] == 1 else key}" for key in ("errors", "warnings")]
    say(f"{name} on {report['machine']}: {', '.join(counts) if report['findings'] else 'nothing found'}")
    if report["errors"] or (strict and report["warnings"]):
        raise click.exceptions.Exit(1)
