"""`gcodeopt.batch`."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from gcodeopt.api.result import SCHEMA, Result
from gcodeopt.batch.cluster import cluster_workers
from gcodeopt.batch.find import Listing, is_program, list_files
from gcodeopt.batch.local import local_workers, usable_cores
from gcodeopt.batch.manifest import Figures
from gcodeopt.batch.mirror import Mirror, Row
from gcodeopt.batch.quantities import yearly_quantities
from gcodeopt.batch.settings import Rules
from gcodeopt.batch.task import Workers
from gcodeopt.errors import InputError, printable
from gcodeopt.machine import Machine
from gcodeopt.report.batch import summary_csv, summary_page, summary_text

MOST_JOBS = 1024
_NO_FIGURES: dict[str, Any] = dict.fromkeys(Figures.__struct_fields__) | {"reason": "", "warnings": []}


@dataclass(frozen=True, slots=True)
class BatchResult(Result):
    """`text` is the readable summary."""

    _source: str

    def csv(self) -> bytes:
        return summary_csv(self.report)

    def html(self) -> bytes:
        return summary_page(self.report, self._source)


def batch(
    source: str | Path,
    output: str | Path,
    machine: str | Path | Machine | None = "generic",
    *,
    config: str | Path | None = None,
    quantities: str | Path | Mapping[str, int] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
    notice: Callable[[str], None] = lambda message: None,
    **options: Any,
) -> BatchResult:
    """Optimise every program under the folder `source` into the same place under `output`.

    `options` are those of `optimize`, and the rules in the `config` file change them by pattern. A program
    that fails does not raise: see `report["failed"]`. `notice` hears when the workers have to compile.
    """
    if jobs is not None and not 1 <= jobs <= MOST_JOBS:
        raise InputError(f"jobs is {jobs}", remedy=f"give a number from 1 to {MOST_JOBS}")
    mirror = Mirror(Path(source), Path(output), Rules(machine or "generic", options, config), force=force)
    listing = list_files(mirror.source, mirror.output)
    mirror.protect(listing.files)
    found = [name for name in listing.files if is_program(mirror.source / name)]
    names = [name for name in found if mirror.rules.setting_for(name)]
    counts, unused = (None, []) if quantities is None else yearly_quantities(quantities, found)
    warnings = [*map(printable, listing.notes), *unused]
    warnings += [f"no program matches '{printable(one)}'" for one in mirror.rules.unused_patterns(found)]
    warnings += [] if found else ["this folder holds no programs"]
    if dry_run:
        rows = list(mirror.survey(names))
    else:
        rows = _run(mirror, names, jobs or usable_cores(), scheduler, progress, notice)
    programs = sorted((_entry(row, counts) for row in [*rows, *_unreadable(listing)]), key=_rank)
    report = {
        "schema": SCHEMA,
        "dry_run": dry_run,
        **_totals(programs, yearly=counts is not None),
        "left_out": len(listing.files) - len(names),
        "warnings": warnings,
        "programs": programs,
    }
    text = summary_text(report)
    return BatchResult(text, report, text.encode(errors="replace"), str(source))


def _run(
    mirror: Mirror,
    names: list[str],
    jobs: int,
    scheduler: str | None,
    progress: Callable[[float], None] | None,
    notice: Callable[[str], None],
) -> list[Row]:
    def size(name: str) -> int:
        try:
            return (mirror.source / name).stat().st_size
        except OSError:
            return 0

    pool: AbstractContextManager[Workers] = (
        cluster_workers(scheduler) if scheduler else local_workers(jobs, notice)
    )
    threads = 1 if scheduler else max(1, min(jobs, usable_cores()) // max(len(names), 1))
    rows = []
    with pool as workers:
        mirror.prepare()
        # The largest go first, so that no core is left to finish one alone.
        for row in mirror.optimise(sorted(names, key=size, reverse=True), workers, threads):
            rows.append(row)
            if progress:
                progress(len(rows) / len(names))
    return rows


def _unreadable(listing: Listing) -> Iterable[Row]:
    for name, cause in listing.unreadable.items():
        error = InputError("cannot read this folder", file=name, cause=cause, remedy="check its permissions")
        yield Row(name=name, error=str(error))


def _entry(row: Row, quantities: Mapping[str, int] | None) -> dict[str, Any]:
    figures = msgspec.structs.asdict(row.figures) if row.figures else _NO_FIGURES
    quantity = quantities.get(row.name) if quantities else None
    return {
        "program": row.name,
        "machine": row.machine,
        **figures,
        "status": figures["status"] or ("failed" if row.error else "planned"),
        "warnings": list(figures["warnings"]),
        "quantity": quantity,
        "yearly_saved_s": round(row.figures.saved_s * quantity, 3)
        if row.figures and quantity is not None
        else None,
        "reused": row.reused,
        "error": row.error,
    }


def _rank(entry: dict[str, Any]) -> tuple[bool, float, str]:
    """A program with no quantity counts as run once."""
    saved_s = entry["saved_s"] if entry["yearly_saved_s"] is None else entry["yearly_saved_s"]
    return bool(entry["error"]), -(saved_s or 0.0), entry["program"]


def _totals(programs: list[dict[str, Any]], *, yearly: bool) -> dict[str, Any]:
    def total(key: str) -> float:
        return round(sum(entry[key] or 0.0 for entry in programs), 3)

    statuses = Counter(entry["status"] for entry in programs)
    return {
        **{status: statuses[status] for status in ("optimized", "unchanged", "failed")},
        "reused": sum(entry["reused"] for entry in programs),
        **{key: total(key) for key in ("before_s", "after_s", "saved_s")},
        "yearly_saved_s": total("yearly_saved_s") if yearly else None,
    }
