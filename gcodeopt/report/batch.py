"""The summary of `batch`: for the terminal, as CSV and as a page."""

from typing import Any

from gcodeopt.errors import printable
from gcodeopt.report.markup import Markup, counted, lead, listing, page, section, table, tag
from gcodeopt.report.terminal import duration, share
from gcodeopt.tables import aligned, write_csv

_RANKED_IN_TERMINAL = 10
_CSV_KEYS = ("program", "machine", "status", "before_s", "after_s", "saved_s", "quantity", "yearly_saved_s")
Report = dict[str, Any]


def summary_csv(report: Report) -> bytes:
    # After a semicolon, an option's dashes would need the guard against formulas.
    rows = ([*(row[key] for key in _CSV_KEYS), _note(row).replace(";", ",")] for row in report["programs"])
    return write_csv([*_CSV_KEYS, "note"], rows)


def summary_page(report: Report, source: str) -> bytes:
    programs = report["programs"]
    headings, rows = _ranking(report, programs)
    noted = [[*cells, _note(row)] for cells, row in zip(rows, programs, strict=True)]
    errors = "\n\n".join(row["error"] for row in programs if row["error"])
    rejected = sum(row["verified"] is False for row in programs)
    if report["failed"]:
        verdict, mood = f"{counted(report['failed'], 'program')} failed.", "bad"
    elif rejected:
        verdict, mood = f"The check of {counted(rejected, 'rewrite')} failed; the originals are kept.", "bad"
    else:
        verdict, mood = (
            "Checked: every rewrite cuts the same part.",
            "good" if report["optimized"] else "plain",
        )
    return page(
        source,
        counted(len(programs), "program"),
        lead(f"Saves {_saving(report)}", _counts(report), verdict, mood),
        section("Failed", tag("pre", errors), wide=True) if errors else Markup(),
        listing("Warnings", report["warnings"], wide=True),
        section("By time saved", table([*headings, "Note"], noted, text=(0, 1, len(headings))), wide=True),
    )


def summary_text(report: Report) -> str:
    programs = report["programs"]
    if report["dry_run"]:
        plans = [(printable(row["program"]), row["machine"], _plan(row)) for row in programs]
        return "\n".join(aligned(("Program", "Machine", "Plan"), plans)) + "\n"
    best = [row for row in programs[:_RANKED_IN_TERMINAL] if row["status"] == "optimized"]
    lines = aligned(*_ranking(report, best)) if best else []
    return "\n".join([*lines, f"{_counts(report)}: saves {_saving(report)}"]) + "\n"


def _plan(row: Report) -> str:
    return "fails" if row["error"] else "up to date" if row["reused"] else "optimise"


def _ranking(report: Report, programs: list[Report]) -> tuple[list[str], list[list[str]]]:
    headings = ["Program", "Machine", "Before", "After", "Saved", "Share"]
    headings += ["Runs a year", "Saved a year"] * (report["yearly_saved_s"] is not None)
    return headings, [_cells(row)[: len(headings)] for row in programs]


def _cells(row: Report) -> list[str]:
    names = [printable(row["program"]), printable(row["machine"])]
    if row["error"]:
        return names + [""] * 6
    times = [duration(row[key]) for key in ("before_s", "after_s", "saved_s")]
    yearly = (
        ["", ""] if row["quantity"] is None else [f"{row['quantity']:,}", duration(row["yearly_saved_s"])]
    )
    return [*names, *times, share(row["saved_s"], row["before_s"]), *yearly]


def _note(row: Report) -> str:
    return row["error"].partition("\n")[0] or ". ".join(filter(None, [row["reason"], *row["warnings"][:1]]))


def _saving(report: Report) -> str:
    if report["yearly_saved_s"] is not None:
        return f"{duration(report['yearly_saved_s'])} a year"
    return (
        f"{duration(report['saved_s'])} ({share(report['saved_s'], report['before_s'])}) over one run of each"
    )


def _counts(report: Report) -> str:
    counts = (
        f"{report['optimized']:,} optimised, {report['unchanged']:,} unchanged, {report['failed']:,} failed"
    )
    return counts + f" ({report['reused']:,} already up to date)" * bool(report["reused"])
