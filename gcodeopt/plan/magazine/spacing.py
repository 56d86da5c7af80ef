"""Room for large tools, which need both neighbouring pockets empty."""

from gcodeopt.errors import InputError
from gcodeopt.plan.magazine.jobs import KEPT_EMPTY, Changer

_FULL, _LARGE, _GAP = range(3)


def make_room(changer: Changer) -> tuple[dict[int, int], list[int]]:
    """A pocket for each large tool that is not locked, and the most pockets that leaves for the rest."""
    loose = sorted(changer.large - set(changer.locked.values()))
    uses = _fewest_gaps(changer, len(loose))
    if uses is None:
        raise InputError(
            "the large tools do not fit",
            cause=f"each needs both neighbours empty, and there are only {changer.slots} pockets, less locks",
            remedy="unlock a pocket, or load a large tool by hand",
        )
    unlocked = [(pocket, use) for pocket, use in enumerate(uses, 1) if pocket not in changer.locked]
    placed = dict(zip((pocket for pocket, use in unlocked if use == _LARGE), loose, strict=True))
    return placed, [pocket for pocket, use in unlocked if use == _FULL]


def _fewest_gaps(changer: Changer, large_tools: int) -> bytes | None:
    """Each pocket's use, by dynamic programming along the magazine."""

    def choices(pocket: int) -> tuple[int, ...]:
        if pocket not in changer.locked:
            return _FULL, _LARGE, _GAP
        tool = changer.locked[pocket]
        return (_GAP if tool == KEPT_EMPTY else _LARGE if tool in changer.large else _FULL,)

    # By the first pocket's use, the last pocket's use and the large tools placed: the gaps, and every use.
    best: dict[tuple[int, int, int], tuple[int, bytes]] = {(_GAP, _GAP, 0): (0, b"")}
    for pocket in range(1, changer.slots + 1):
        longer: dict[tuple[int, int, int], tuple[int, bytes]] = {}
        for (first, last, placed), (gaps, uses) in best.items():
            for use in choices(pocket):
                key = (first if uses else use, use, placed + (use == _LARGE and pocket not in changer.locked))
                if _may_touch(last, use) and key[2] <= large_tools:
                    option = (gaps + (use == _GAP), uses + bytes([use]))
                    longer[key] = min(option, longer.get(key, option))
        best = longer
    closed = changer.is_ring and changer.slots > 1
    options = [
        option
        for (first, last, placed), option in best.items()
        if placed == large_tools and (not closed or _may_touch(first, last))
    ]
    return min(options)[1] if options else None


def _may_touch(a: int, b: int) -> bool:
    return _GAP in (a, b) or _LARGE not in (a, b)
