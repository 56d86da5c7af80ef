"""Facts about precedence. `before` holds distinct pairs of stops; unless said otherwise, a < b."""

import heapq

import numpy as np

from gcodeopt.search.kernel import Flags, Ints


def grouped(keys: Ints, values: Ints, count: int) -> tuple[Ints, Ints]:
    """Return each key's offset, and the values sorted by key."""
    bounds = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])
    return bounds, values[np.argsort(keys, kind="stable")]


def feasible_order(wished: Ints, before: Ints) -> Ints:
    """Follow `wished`, holding each stop back until its predecessors are in. Takes any pairs."""
    place = np.argsort(wished)
    earlier, later = place[before[:, 0]], place[before[:, 1]]
    if (earlier < later).all():
        return wished
    bounds, followers = (part.tolist() for part in grouped(earlier, later, len(wished)))
    waiting = np.bincount(later, minlength=len(wished)).tolist()
    ready = [stop for stop, count in enumerate(waiting) if count == 0]
    order = []
    while ready:
        stop = heapq.heappop(ready)
        order.append(stop)
        for follower in followers[bounds[stop] : bounds[stop + 1]]:
            waiting[follower] -= 1
            if waiting[follower] == 0:
                heapq.heappush(ready, follower)
    if len(order) < len(wished):
        raise ValueError("before must not go round in a circle")
    return wished[order]


def stages(before: Ints, count: int) -> Ints:
    """Return the bounds of the runs of stops such that each run wholly precedes the next.

    A cut before stop c is a bound when every last stop on its left directly precedes every first
    stop on its right. All three are counted for every c at once.
    """
    stops = np.arange(count)
    a, b = before.T
    next_follower, last_leader = np.full(count, count), np.full(count, -1)
    np.minimum.at(next_follower, a, b)
    np.maximum.at(last_leader, b, a)

    def covering(above: Ints, up_to: Ints) -> Ints:
        real = above < up_to
        opened = np.bincount(above[real] + 1, minlength=count + 2)
        return np.cumsum(opened - np.bincount(up_to[real] + 1, minlength=count + 2))[: count + 1]

    lasts, firsts = covering(stops, next_follower), covering(last_leader, stops)
    joined = covering(np.maximum(a, last_leader[b]), np.minimum(b, next_follower[a]))
    return np.flatnonzero(joined == lasts * firsts)


def families(before: Ints, count: int) -> Ints:
    """Label each stop with the lowest stop that any chain of pairs connects it to."""
    label = np.arange(count)
    while True:
        a, b = label[before].T
        if (a == b).all():
            return label
        np.minimum.at(label, np.maximum(a, b), np.minimum(a, b))
        while (label != label[label]).any():
            label = label[label]


def closure(before: Ints, count: int) -> tuple[Flags, Flags]:
    """Return two tables: a precedes b, and a precedes b with another stop forced between them."""
    precedes = np.zeros((count, count), dtype=np.bool_)
    apart = precedes.copy()
    bounds, followers = grouped(before[:, 0], before[:, 1], count)
    for stop in np.flatnonzero(np.diff(bounds))[::-1]:
        direct = followers[bounds[stop] : bounds[stop + 1]]
        apart[stop] = precedes[stop] = precedes[direct].any(axis=0)
        precedes[stop, direct] = True
    return precedes, apart
