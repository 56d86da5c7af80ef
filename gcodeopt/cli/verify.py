from typing import Any

import click

from gcodeopt.cli import common
from gcodeopt.cli.rules import rule_options
from gcodeopt.report.terminal import rejection_text


@click.command("verify")
@click.argument("original")
@click.argument("candidate")
@common.machine_option
@common.json_option
@rule_options
@click.option("--second-reader", is_flag=True, help="Also compare our reading of both with pygcode's.")
def command(original: str, candidate: str, json_path: str | None, **options: Any) -> None:
    """Check that CANDIDATE cuts what ORIGINAL cuts, safely and no slower.

    Give the options that the rewrite was made with. Exit status 1 means that it fails.
    """
    common.keep_apart(json_path, original, candidate)
    (was, was_name), (now, now_name) = common.read_input(original), common.read_input(candidate)
    from gcodeopt.api.verify import verify

    report = verify(was, now, names=(was_name, now_name), **options).report
    common.write_json(json_path, report)
    if not report["verified"]:
        common.say(rejection_text(report["rejection"]))
        common.say("  remedy: run the original, or give verify the options that the rewrite was made with")
        raise SystemExit(1)
    common.say(f"{now_name}: cuts the same part as {was_name}: {report['operations']:,} operations checked")
    if report["second_reader_lines"] is not None:
        common.say(f"pygcode agrees on the {report['second_reader_lines']:,} moves that it can read")
