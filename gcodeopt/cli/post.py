"""`gcodeopt post`."""

import click

from gcodeopt.cli.check import finding_lines
from gcodeopt.cli.common import (
    json_option,
    keep_stdout_for_program,
    machine_option,
    output_option,
    read_input,
    say,
    write_json,
    write_output,
)


@click.command()
@click.argument("file", default="-")
@machine_option
@click.option("--to", required=True, metavar="TARGET", help="A machine or a dialect, by name or TOML path.")
@click.option("--allow-faults", is_flag=True, help="Write the result even where `check` finds errors in it.")
@output_option
@json_option
def command(
    file: str, machine: str | None, to: str, allow_faults: bool, output: str | None, json_path: str | None
) -> None:
    """Rewrite a program that was made for -m, so that --to makes the same moves."""
    from gcodeopt.api.post import post

    keep_stdout_for_program(output, json_path)
    data, name = read_input(file)
    result = post(data, machine, to, name=name, allow_faults=allow_faults)
    write_output(output, result.data)
    write_json(json_path, result.report)
    if result.report["status"] == "unchanged":
        say(f"{name} is left as it is: it cannot be rewritten, but the target reads the same dialect")
    for line in [
        *(f"assumed: {line}" for line in result.report["assumptions"]),
        *finding_lines(result.report),
    ]:
        say(line)
