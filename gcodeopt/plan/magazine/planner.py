"""From jobs to a plan: their order, the swaps, and then the pockets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gcodeopt.plan.magazine.duplicates import Route, best_pockets, with_duplicates
from gcodeopt.plan.magazine.jobs import KEPT_EMPTY, Changer, Job, Plan, Run
from gcodeopt.plan.magazine.layout import EMPTY, Layout, Pockets, Turn, best_layout, crowding
from gcodeopt.plan.magazine.reloads import fewest_reloads, stages_of
from gcodeopt.plan.magazine.spacing import make_room
from gcodeopt.plan.magazine.switching import best_order


def present_pockets(tools: set[int], slots: int, listed: Mapping[int, int]) -> dict[int, int]:
    """Each pocket's tool now: as `listed`, else tool n in pocket n, else in number order while room lasts."""
    held: dict[int, int] = {}
    for tool, pocket in (*listed.items(), *((tool, tool) for tool in sorted(tools - listed.keys()))):
        if 1 <= pocket <= slots:
            held.setdefault(pocket, tool)
    spare = (pocket for pocket in range(1, slots + 1) if pocket not in held)
    return held | dict(zip(spare, sorted(tools - set(held.values())), strict=False))


def plan_magazine(
    jobs: Sequence[Job],
    changer: Changer,
    present: Mapping[int, int],
    *,
    keep_order: bool = False,
    duplicates: int = 0,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> tuple[Plan, Plan]:
    """The jobs as they would run today, and the best plan found."""
    today = best = _Berths(jobs, changer)
    swapping = any(today.reloads.swaps)
    if swapping and not keep_order and len(jobs) > 1:
        stages = [stages_of(job, today.resident, len(today.room)) for job in jobs]
        order = best_order(
            stages, len(today.room), seed=seed, time_limit_s=time_limit_s and 0.9 * time_limit_s
        )
        reordered = _Berths([jobs[at] for at in order], changer)
        # The search counts one run of each job, and further runs may cost more than its order saves.
        best = min(today, reordered, key=lambda berths: berths.plan(berths.valid_layout(present)).reloads)
        time_limit_s = time_limit_s and 0.1 * time_limit_s
    layout = best.valid_layout(present)
    if changer.kind != "random":
        copying = duplicates > 0 and len(best.reloads.first_loading) < len(best.room)
        time_limit_s = time_limit_s and time_limit_s / (1 + copying)
        routes, pockets = best.routes(), best.pockets()
        layout = best_layout(
            _turns(routes, changer.repeat), pockets, layout, seed=seed, time_limit_s=time_limit_s
        )
        if copying:
            layout = with_duplicates(
                routes,
                pockets,
                layout,
                repeat=changer.repeat,
                most=duplicates,
                seed=seed,
                time_limit_s=time_limit_s,
            )
    return today.plan(today.present_layout(present)), best.plan(layout)


def _turns(routes: Sequence[Route], repeat: bool) -> list[Turn]:
    return [
        Turn(route.items[call - 1], route.items[call], route.weight, route.hidden_steps[call])
        for route in routes
        for call in range(0 if repeat else 1, len(route.items))
    ]


class _Berths:
    """The items that the layout places: the berths that tools share, then the tools that never leave."""

    def __init__(self, jobs: Sequence[Job], changer: Changer) -> None:
        self.jobs, self.changer = jobs, changer
        placed, self.room = make_room(changer)
        self.fixed = {pocket: tool for pocket, tool in changer.locked.items() if tool != KEPT_EMPTY} | placed
        self.resident = {tool for tool in self.fixed.values() if tool is not None}
        self.reloads = fewest_reloads(jobs, self.resident, len(self.room))
        self.tools = [*self.reloads.first_loading, *self.fixed.values()]

    def pockets(self) -> Pockets:
        return Pockets(
            steps=self.changer.steps(),
            is_ring=self.changer.is_ring,
            locked=np.array([pocket + 1 in self.changer.locked for pocket in range(self.changer.slots)]),
            large=np.array([tool in self.changer.large for tool in self.tools]),
        )

    def routes(self) -> list[Route]:
        item_of = {tool: item for item, tool in enumerate(self.tools)}
        routes = []
        for job, swaps in zip(self.jobs, self.reloads.swaps, strict=True):
            items, waiting = [], swaps[::-1]
            hidden = [self.changer.hidden_steps(call) for call in job.calls]
            for at, call in enumerate(job.calls):
                while waiting and waiting[-1].call == at:
                    swap = waiting.pop()
                    item_of[swap.into], hidden[at] = item_of.pop(swap.out), 0.0
                items.append(item_of[call.tool])
            routes.append(Route(items, hidden, job.quantity))
        return routes

    def present_layout(self, present: Mapping[int, int]) -> Layout:
        """Every item where it is today, whatever the locks say; the rest in the lowest empty pockets."""
        layout = np.full(self.changer.slots, EMPTY)
        item_of = {tool: item for item, tool in enumerate(self.tools)}
        for pocket, tool in present.items():
            layout[pocket - 1] = item_of.get(tool, EMPTY)
        for item, (pocket, locked_tool) in enumerate(self.fixed.items(), len(self.reloads.first_loading)):
            if locked_tool is None and layout[pocket - 1] == EMPTY:
                layout[pocket - 1] = item
        homeless = sorted(
            set(range(len(self.tools))) - set(layout.tolist()), key=lambda item: self.tools[item] or 0
        )
        layout[np.flatnonzero(layout == EMPTY)[: len(homeless)]] = homeless
        return layout

    def valid_layout(self, present: Mapping[int, int]) -> Layout:
        """Today's layout if it keeps the locks and the large tools' gaps, else one that does."""
        pockets, berths = self.pockets(), len(self.reloads.first_loading)
        built = np.full(self.changer.slots, EMPTY)
        for item, pocket in enumerate([*self.room[:berths], *self.fixed]):
            built[pocket - 1] = item
        today = self.present_layout(present)
        keeps_locks = np.array_equal(today[pockets.locked], built[pockets.locked])
        return today if keeps_locks and not crowding(today, pockets.large, pockets.is_ring) else built

    def plan(self, layout: Layout) -> Plan:
        held = {pocket: item for pocket, item in enumerate(layout.tolist(), 1) if item != EMPTY}
        first_loading = {
            pocket: tool for pocket, item in held.items() if (tool := self.tools[item]) is not None
        }
        pocket_of = {item: pocket for pocket, item in held.items()}
        loading, steps, runs = first_loading, self.changer.steps(), []
        for job, route, berth_swaps in zip(self.jobs, self.routes(), self.reloads.swaps, strict=True):
            swaps = tuple(replace(swap, pocket=pocket_of[swap.pocket]) for swap in berth_swaps)
            pockets = tuple(p + 1 for p in best_pockets(route, layout, steps, repeat=self.changer.repeat))
            at_start = loading | {swap.pocket: swap.into for swap in swaps if swap.call == 0}
            runs.append(Run(job=job, loading=at_start, pockets=pockets, swaps=swaps))
            loading = loading | {swap.pocket: swap.into for swap in swaps}
        return Plan(changer=self.changer, loading=first_loading, runs=tuple(runs))
