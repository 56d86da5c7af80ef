"""spyrrow as an engine. It prepares nothing for each pair of parts, so it gains where hundreds all differ.

It packs one strip, with no holes and no obstacles.
"""

import threading
from collections.abc import Callable
from contextlib import suppress

import shapely
import spyrrow

from gcodeopt.nest.job import Job, Layout, Placement, Sheet
from gcodeopt.nest.outlines import grown

_ROUNDING_SHARE = 2e-5  # of the sheet's height: it works in single precision
_POLL_S = 0.05
_NO_LIMIT_S = 10**6


def sparrow_layout(
    job: Job, seed: int, should_stop: Callable[[], bool], *, seconds: float | None, evaluations: int
) -> Layout | None:
    """Its best layout on the first stock, unchecked, or None if it finds none.

    It stops after `seconds`, or without them after `evaluations`, and is abandoned at `should_stop`.
    """
    x0, y0, _, y1 = job.stock[0].outline.bounds
    slack_mm = _ROUNDING_SHARE * (y1 - y0)
    inset_mm = job.margin_mm - job.spacing_mm / 2
    items = []
    for number, item in enumerate(job.items):
        solid = grown(
            shapely.Polygon(item.outline.exterior).simplify(slack_mm), job.spacing_mm / 2 + 2 * slack_mm
        )
        items.append(spyrrow.Item(str(number), list(solid.exterior.coords), item.count, item.rotations_deg))
    instance = spyrrow.StripPackingInstance("job", y1 - y0 - 2 * inset_mm, items)
    config = spyrrow.StripPackingConfig(
        early_termination=False,
        total_computation_time=_NO_LIMIT_S if seconds is None else max(1, round(seconds)),
        max_evaluations=evaluations if seconds is None else None,
        num_workers=1,
        seed=seed % 2**63,
    )
    solution = _solve(instance, config, should_stop)
    if solution is None:
        return None
    placements = tuple(
        Placement(
            item=int(at.id),
            x_mm=x0 + inset_mm + at.translation[0],
            y_mm=y0 + inset_mm + at.translation[1],
            rotation_deg=_nearest_allowed(at.rotation, job.items[int(at.id)].rotations_deg),
        )
        for at in solution.placed_items
    )
    return Layout(sheets=(Sheet(stock=0, placements=placements),), engine="spyrrow")


def _solve(
    instance: spyrrow.StripPackingInstance,
    config: spyrrow.StripPackingConfig,
    should_stop: Callable[[], bool],
) -> spyrrow.StripPackingSolution | None:
    """In a thread, because nothing can interrupt it."""
    progress = spyrrow.ProgressQueue()
    found: list[spyrrow.StripPackingSolution] = []

    def run() -> None:
        with suppress(ValueError, RuntimeError):  # It refuses some jobs; the other engines take them.
            found.append(instance.solve(config, progress))

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    latest = None
    sound = (spyrrow.ReportType.ExplFeas, spyrrow.ReportType.CmprFeas)
    while thread.is_alive() and not should_stop():
        thread.join(_POLL_S)
        latest = next((one for kind, one in reversed(progress.drain()) if kind in sound), latest)
    return found[0] if found else latest


def _nearest_allowed(angle_deg: float, allowed_deg: tuple[float, ...] | None) -> float:
    if allowed_deg is None:
        return angle_deg % 360
    return min(allowed_deg, key=lambda allowed: abs((allowed - angle_deg + 180) % 360 - 180))
