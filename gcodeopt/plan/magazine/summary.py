"""A plan as the report's figures, and what the user must know before acting on it."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from gcodeopt.machine import Machine
from gcodeopt.plan.magazine.jobs import Plan, Run, Swap
from gcodeopt.plan.magazine.tool_table import ToolTable


def plan_report(before: Plan, after: Plan, present: Mapping[int, int], staged: bool) -> dict[str, Any]:
    changer = after.changer
    pockets = range(1, changer.slots + 1)
    (steps_before, before_s), (steps_after, after_s) = before.indexing(), after.indexing(all_staged=staged)
    calls: Counter[int] = Counter()
    for run in after.runs:
        for pocket in run.pockets:
            calls[pocket] += run.job.quantity
    copies = Counter(after.loading.values())
    return {
        "kind": changer.kind,
        "slots": changer.slots,
        "repeat": changer.repeat,
        "steps_before": steps_before,
        "steps_after": steps_after,
        "indexing_s_before": round(before_s, 3),
        "indexing_s_after": round(after_s, 3),
        "hidden_s": round(max(0.0, steps_after * changer.index_s - after_s), 3),
        "staging_would_save_s": round(max(0.0, after_s - after.indexing(all_staged=True)[1]), 3),
        "layout": [after.loading.get(pocket) for pocket in pockets],
        "layout_before": [present.get(pocket) for pocket in pockets],
        "calls_by_pocket": [calls[pocket] for pocket in pockets],
        "locked": list(changer.locked),
        "large": sorted(changer.large),
        "duplicates": sorted(tool for tool, count in copies.items() if count > 1),
        "reloads_before": before.reloads,
        "reloads_after": after.reloads,
        "jobs": [_run_report(run) for run in after.runs],
        "descriptions": {},
        "other_tools": [],
    }


def plan_notes(report: dict[str, Any], profile: Machine, *, renumber: bool, rewriting: bool) -> list[str]:
    is_random, is_linuxcnc = report["kind"] == "random", profile.dialect.name == "linuxcnc"
    moved = any(
        tool not in (None, was) for tool, was in zip(report["layout"], report["layout_before"], strict=True)
    )
    swapping = report["reloads_after"] > 0
    mid_program = any(swap["call"] > 1 for job in report["jobs"] for swap in job["swaps"])
    notes = [
        (
            is_random,
            "This changer puts each tool in the pocket just freed, so the layout does not matter.",
        ),
        (
            report["staging_would_save_s"] > 0,
            f"--stage would hide another {report['staging_would_save_s']:g} s of indexing behind cutting.",
        ),
        (
            moved and not renumber and not is_random,
            "The T numbers are unchanged, so the control must map each to its new pocket, "
            "as LinuxCNC's tool table can. Where T is the pocket, add --renumber.",
        ),
        (
            renumber,
            "Before running: move each tool and its offsets to its new number. "
            "Programs outside this plan still use the old numbers.",
        ),
        (
            bool(report["duplicates"]),
            "Measure each duplicate's own offsets. Only a program written with --renumber calls it.",
        ),
        (
            mid_program and not rewriting,
            "A program needs swaps on its way: --stops or --renumber inserts its stops.",
        ),
        (
            swapping and is_linuxcnc and not is_random,
            "The tool table holds the first loading. Edit it at each swap; LinuxCNC allows that only "
            "once the program is stopped, not paused.",
        ),
    ]
    return [note for applies, note in notes if applies]


def table_report(
    report: dict[str, Any],
    table: ToolTable | None,
    entries: Mapping[int, tuple[int, int]],
    planned: Collection[int],
) -> dict[str, Any]:
    """The keys that the user's own tool table changes."""
    if table is None:
        return {}
    missing = ", ".join(f"T{tool}" for tool in sorted(set(planned) - table.entries.keys()))
    return {
        "notes": report["notes"] + [f"Measure and add what the tool table lacks: {missing}."] * bool(missing),
        "descriptions": {str(tool): entry.comment for tool, entry in table.entries.items() if entry.comment},
        "other_tools": [
            {"tool": tool, "new_tool": number, "pocket": pocket, "was_in": table.entries[tool].pocket}
            for tool, (number, pocket) in entries.items()
            if tool not in report["layout"] and (number, pocket) != (tool, table.entries[tool].pocket)
        ],
    }


def _run_report(run: Run) -> dict[str, Any]:
    def listed(swap: Swap) -> dict[str, int]:
        return {"call": swap.call + 1, "pocket": swap.pocket, "out": swap.out, "in": swap.into}

    return {
        "name": run.job.name,
        "quantity": run.job.quantity,
        "calls": [call.tool for call in run.job.calls],
        "pockets": list(run.pockets),
        "swaps": [listed(swap) for swap in run.swaps],
        "restore": [listed(swap) for swap in run.restores],
    }
