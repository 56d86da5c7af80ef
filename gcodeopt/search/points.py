"""The shortest order through bare points."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from gcodeopt.errors import InputError
from gcodeopt.search.budget import default_work_s, open_budget
from gcodeopt.search.kernel import Floats, Ints
from gcodeopt.search.problem import LARGEST, RouteProblem
from gcodeopt.search.routes import solve_route
from gcodeopt.search.settings import SearchSettings
from gcodeopt.search.tour.solve import order_plane
from gcodeopt.search.travel import Travel

MAX_POINTS = 5_000_000
_EXACT_UP_TO = 13


def order_points(xy: ArrayLike, closed: bool = True, seed: int = 0, time_limit: float | None = None) -> Ints:
    """Return the indices of (x, y) points in the order that makes the shortest tour found.

    A closed tour begins at point 0 and returns to it. An open path has both ends free. The result
    is never longer than the order given. It depends only on the arguments, unless `time_limit`
    sets how many seconds to search.
    """
    points = _checked_points(xy)
    if not isinstance(seed, Integral):
        raise InputError(f"seed must be a whole number, got {seed!r}")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 <= time_limit < math.inf):
        raise InputError(
            f"time_limit must be a number of seconds from 0 up, got {time_limit!r}",
            remedy="leave it out for the default amount of search",
        )
    given = np.arange(len(points))
    if len(points) <= (3 if closed else 2):
        return given
    if not closed:
        problem = RouteProblem(entry_xy=points, exit_xy=points)
        return solve_route(problem, seed=int(seed), time_limit_s=time_limit).order
    if len(points) <= _EXACT_UP_TO:
        home = (points[0, 0], points[0, 1])
        problem = RouteProblem(entry_xy=points[1:], exit_xy=points[1:], start_xy=home, end_xy=home)
        return np.append(0, solve_route(problem).order + 1)
    with open_budget(default_work_s(len(points)), time_limit) as budget:
        rng = np.random.default_rng(int(seed) % (1 << 64))
        order = order_plane(points, Travel(), None, rng, budget, SearchSettings())
    if _loop_length(points[order]) >= _loop_length(points):
        return given
    return np.roll(order, -int(np.argmin(order)))


def _loop_length(xy: Floats) -> float:
    return float(np.hypot(*(xy - np.roll(xy, 1, axis=0)).T).sum())


def _checked_points(xy: ArrayLike) -> Floats:
    remedy = "give a list or array of (x, y) pairs, such as [(0, 0), (10, 5)]"
    try:
        points = np.asarray(xy, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("the points are not pairs of numbers", cause=str(error), remedy=remedy) from error
    if points.shape == (0,):
        return points.reshape(0, 2)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"the points have shape {points.shape}, not (n, 2)", remedy=remedy)
    if len(points) > MAX_POINTS:
        raise InputError(f"there are more than {MAX_POINTS:,} points", remedy="order them in parts")
    unusable = np.flatnonzero(~(np.abs(points) < LARGEST).all(axis=1))
    if len(unusable):
        raise InputError(
            f"point {unusable[0]} is at {tuple(points[unusable[0]].tolist())}",
            cause=f"coordinates must be finite, and below {LARGEST:g}",
            remedy="correct or remove that point",
        )
    return points
