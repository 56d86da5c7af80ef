"""What the moves need to know of a network: precedence by stop, and the links worth trying."""

from typing import NamedTuple

import numpy as np

from gcodeopt.search.budget import Budget
from gcodeopt.search.kernel import Floats, Ids, Ints, Records
from gcodeopt.search.nearest import nearest
from gcodeopt.search.network import Network
from gcodeopt.search.precedence import closure, grouped
from gcodeopt.search.problem import Array

LEADERS, FOLLOWERS = 0, 1
_NEAREST = 8
_NEAREST_UNLED = 4
_FOLLOWERS_LISTED = 2
_SAMPLED_PORTS = 60_000
_MIRROR_MM = 1e-6

_PORT = np.dtype([(name, np.uint32) for name in ("stop", "mirror", "row")])
_NEAR = np.dtype([("stop", np.uint32), ("cost", np.float32)])


class Guide(NamedTuple):
    first: Ids  # each stop's first port
    ports: Records  # each port's stop, the port that runs it backwards (or itself), its row of `near`
    near: Records  # stops to go to next, cheapest first, with the least cost of getting there
    bounds: Ids  # of a stop's leaders, at 2 * stop, and then its followers, in `related`
    related: Ids


def make_guide(network: Network, budget: Budget) -> Guide:
    stop_of, count = network.stop_of(), len(network.first) - 1
    ports = np.empty(len(stop_of), dtype=_PORT)
    ports["stop"], ports["mirror"] = stop_of, _mirrors(network, stop_of)
    before = network.before
    if len(network.costs.table):
        precedes, apart = closure(before, count)
        before = before[~apart[before[:, 0], before[:, 1]]]
        askers = np.arange(len(stop_of))
        stops, costs = _near_by_table(network, stop_of, precedes.T | apart)
    else:
        askers = _sampled_ports(network, stop_of)
        stops, costs = _near_in_plane(network, stop_of, askers, budget)
    ports["row"] = np.searchsorted(askers, np.arange(len(stop_of)), side="right") - 1
    a, b = before.T
    keys = np.concatenate([2 * b + LEADERS, 2 * a + FOLLOWERS])
    by_stop = grouped(keys, np.concatenate([a, b]), 2 * count)
    first, bounds, related = (part.astype(np.uint32) for part in (network.first, *by_stop))
    return Guide(first, ports, _cheapest_first(stops, costs, stop_of[askers]), bounds, related)


def _mirrors(network: Network, stop_of: Ints) -> Ints:
    mirror = np.arange(len(stop_of))
    if network.travel is None:
        return mirror
    entry, exit_ = network.xy("entry"), network.xy("exit")
    open_ports = np.flatnonzero(np.abs(entry - exit_).max(axis=1) > _MIRROR_MM)
    a = open_ports[open_ports + 1 < len(stop_of)]
    mismatch = np.abs(entry[a] - exit_[a + 1]) + np.abs(exit_[a] - entry[a + 1])
    a = a[(stop_of[a] == stop_of[a + 1]) & (mismatch.max(axis=1) <= _MIRROR_MM)]
    mirror[a], mirror[a + 1] = a + 1, a
    return mirror


def _unled(network: Network) -> Array:
    """Flag the stops that wait for none. Listing them keeps stacked passes from hiding the rest."""
    return np.bincount(network.before[:, 1], minlength=len(network.first) - 1) == 0


def _near_by_table(network: Network, stop_of: Ints, never_next: Array) -> tuple[Ints, Floats]:
    costs = np.minimum.reduceat(network.costs.table, network.first[:-1], axis=1)
    np.fill_diagonal(never_next, True)
    never_next[:, [0, -1]] = True
    costs[never_next[stop_of]] = np.inf
    ranked = np.argsort(costs, axis=1, kind="stable")
    later = ranked[:, _NEAREST:]
    unled_first = np.argsort(~_unled(network)[later], axis=1, kind="stable")[:, :_NEAREST_UNLED]
    stops = np.hstack([ranked[:, :_NEAREST], np.take_along_axis(later, unled_first, axis=1)])
    return stops, np.take_along_axis(costs, stops, axis=1)


def _sampled_ports(network: Network, stop_of: Ints) -> Ints:
    """Choose evenly spread ports of each stop, so that large jobs keep small lists."""
    most = max(2, _SAMPLED_PORTS // network.stops)
    stride = -(-np.diff(network.first) // most)
    within = np.arange(len(stop_of)) - network.first[stop_of]
    return np.flatnonzero(within % stride[stop_of] == 0)


def _near_in_plane(network: Network, stop_of: Ints, askers: Ints, budget: Budget) -> tuple[Ints, Floats]:
    assert network.travel is not None
    entry, exit_ = (network.xy(side) * network.travel.stretch() for side in ("entry", "exit"))

    def among(ports: Ints, count: int) -> Ints:
        found = nearest(entry[ports], stop_of[ports], exit_[askers], stop_of[askers], count, budget)
        return np.where(found < 0, -1, ports[found])

    targets = askers[1:-1]
    if len(network.before):
        unled = targets[_unled(network)[stop_of[targets]]]
        found = [among(targets, _NEAREST - 2)[:, 2 - _NEAREST :], among(unled, _NEAREST_UNLED)]
        found.append(_first_followers(network)[stop_of[askers]])
    else:
        found = [among(targets, _NEAREST)]
    ports = np.hstack(found)
    costs = network.links(askers[:, None], ports.clip(0))
    budget.spend(costs.size * 6e-8)
    return stop_of[ports], np.where(ports < 0, np.inf, costs)


def _first_followers(network: Network) -> Ints:
    """The original ports of the first few stops that wait for each stop; -1 for none."""
    bounds, followers = grouped(network.before[:, 0], network.before[:, 1], len(network.first) - 1)
    slots = bounds[:-1, None] + np.arange(_FOLLOWERS_LISTED)
    return np.where(slots < bounds[1:, None], network.first[followers.take(slots, mode="clip")], -1)


def _cheapest_first(stops: Ints, costs: Floats, own_stop: Ints) -> Array:
    """Sort each row, and turn repeats and gaps into the asker's own stop at an infinite cost."""
    for column in range(1, stops.shape[1]):
        repeated = (stops[:, :column] == stops[:, [column]]) & (costs[:, :column] < np.inf)
        costs[repeated.any(axis=1), column] = np.inf
    ranks = np.argsort(costs, axis=1, kind="stable")
    near = np.empty(stops.shape, dtype=_NEAR)
    stops = np.where(np.isinf(costs), own_stop[:, None], stops)
    near["stop"] = np.take_along_axis(stops, ranks, axis=1)
    near["cost"] = np.take_along_axis(costs, ranks, axis=1).clip(-1e38, np.inf)
    return near
