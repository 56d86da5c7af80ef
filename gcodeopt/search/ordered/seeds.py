"""Good routes to start from."""

import numpy as np
from numpy.random import Generator

from gcodeopt.search.budget import Budget
from gcodeopt.search.kernel import Floats, Ids, Ints, kernel, signed, unsigned
from gcodeopt.search.network import Costs, Network, link
from gcodeopt.search.ordered.guide import FOLLOWERS, Guide
from gcodeopt.search.precedence import families, stages
from gcodeopt.search.settings import SearchSettings
from gcodeopt.search.tour.solve import order_plane, order_strokes

_TOUR_SHARE = 0.2  # of the budget, for touring families; more as lone holes and strokes prevail
_SCAN_WORK = 30_000_000  # over the number of stops: how many ready stops a dead end may look at


def nearest_ready(network: Network, guide: Guide) -> Ids:
    """Always go to the cheapest stop whose leaders are all done."""
    waiting = np.diff(guide.bounds)[::2].astype(np.int64)
    waiting[[0, -1]] = -1
    ready = np.flatnonzero(waiting == 0)[::-1]
    route = network.original_route()
    stack = np.resize(ready, len(route))
    _walk(network.costs, guide, waiting, stack, len(ready), _SCAN_WORK // len(route) + 1, route)
    return route


@kernel
def _walk(costs: Costs, guide: Guide, waiting: Ints, ready: Ints, count: int, scan: int, route: Ids) -> None:
    """`ready` is a stack, in which visited stops linger until a scan meets them."""
    for place in range(1, len(route) - 1):
        here, least = route[place - 1], np.inf
        listed, slot = guide.near.shape[1], count
        for i in range(listed + scan):
            if i < listed:
                stop = signed(guide.near[guide.ports[here].row, i].stop)
            elif i == listed and least < np.inf:
                break
            else:
                slot -= 1
                while slot >= 0 and waiting[ready[slot]] < 0:
                    count -= 1
                    ready[slot] = ready[count]
                    slot -= 1
                if slot < 0:
                    break
                stop = ready[slot]
            stride = 1 if i < listed else (guide.first[stop + 1] - guide.first[stop] + 1) >> 1
            for port in range(guide.first[stop], guide.first[stop + 1], signed(stride)):
                cost = link(costs, here, unsigned(port)) if waiting[stop] == 0 else np.inf
                if cost < least:
                    least, route[place] = cost, port
        stop = guide.ports[route[place]].stop
        waiting[stop] = -1
        for i in range(guide.bounds[2 * stop + FOLLOWERS], guide.bounds[2 * stop + FOLLOWERS + 1]):
            waiting[guide.related[i]] -= 1
            if waiting[guide.related[i]] == 0:
                ready[count] = guide.related[i]
                count += 1


def by_families(network: Network, guide: Guide, route: Ids, rng: Generator, budget: Budget) -> Ids:
    """Keep each family of stops together, as `route` orders it, and tour the families.

    A family is what precedence connects within a stage: a part with its holes, or a stack of
    passes. Families are free of each other, so the fast search can order them by their centres,
    or by both ends for a lone stroke that may be reversed.
    """
    assert network.travel is not None
    count, before = network.stops, network.before - 1
    stage = np.searchsorted(stages(before, count), np.arange(count), side="right")
    label = families(before[stage[before[:, 0]] == stage[before[:, 1]]], count)
    _, eldest, family, members = np.unique(label, return_index=True, return_inverse=True, return_counts=True)
    ports = route[1:-1][np.argsort(route[1:-1])]  # by stop
    sides = np.column_stack([ports[eldest], guide.ports["mirror"][ports[eldest]]])
    is_stroke = (members == 1) & (sides[:, 0] != sides[:, 1])
    centres = _centres(network, family)
    is_hole = (members == 1) & (centres == network.xy("entry")[sides[:, 0]]).all(axis=1)
    share = budget.share(_TOUR_SHARE + (1 - 2 * _TOUR_SHARE) * (is_stroke | is_hole).sum() / count)
    if is_stroke.any():
        ends_xy = np.where(is_stroke[:, None, None], network.xy("entry")[sides], centres[:, None])
        legs = _legs(network, sides.ravel(), sides[:, ::-1].ravel())
        toured, side = np.divmod(order_strokes(ends_xy.reshape(-1, 2), network.travel, legs, rng, share), 2)
        ports[eldest[toured]] = sides[toured, side * is_stroke[toured]]
    else:
        legs = _legs(network, sides[:, 0], sides[:, 0])
        toured = order_plane(centres, network.travel, legs, rng, share, SearchSettings())
    visited = guide.ports["stop"][route[1:-1]] - 1
    seed = route.copy()
    seed[1:-1] = ports[visited[np.lexsort((np.argsort(toured)[family[visited]], stage[visited]))]]
    return seed


def _centres(network: Network, family: Ints) -> Floats:
    middles = (network.xy("entry") + network.xy("exit"))[1:-1] / 2
    owner = family[network.stop_of()[1:-1] - 1]
    return np.column_stack([np.bincount(owner, axis) / np.bincount(owner) for axis in middles.T])


def _legs(network: Network, entered: Ids, left: Ids) -> Floats:
    return np.array([network.links(0, entered), network.links(left, network.first[-2])])


def by_terraces(network: Network, route: Ids) -> Ids:
    """Sort a route so that it crosses each unusually high gap once, as the original does."""
    costs = network.costs
    terrace = np.cumsum(np.append(False, costs.levels[0] > costs.usual_level_mm))
    seed = route.copy()
    seed[1:-1] = route[1:-1][np.argsort(terrace[costs.ports["rank"][route[1:-1]]], kind="stable")]
    return seed
