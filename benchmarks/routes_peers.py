"""Other solvers, on TSPLIB's rounded lengths. Making a peer's matrix is not taken off its time limit."""

import numpy as np
from routes_instances import Tsp

from gcodeopt.search.budget import core_count
from gcodeopt.search.kernel import Ints


def fast_tsp_tour(tsp: Tsp, seconds: float) -> Ints:
    import fast_tsp

    return np.array(fast_tsp.find_tour(tsp.matrix(), seconds, max_threads=core_count()))


def lkh_tour(tsp: Tsp, _seconds: float) -> Ints:
    """One run of LKH, which elkai gives no time limit."""
    import elkai

    return np.array(elkai.DistanceMatrix(tsp.matrix().tolist()).solve_tsp(runs=1)[:-1])


def ortools_tour(tsp: Tsp, seconds: float) -> Ints:
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    nodes = pywrapcp.RoutingIndexManager(len(tsp.xy), 1, 0)
    model = pywrapcp.RoutingModel(nodes)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(tsp.matrix().tolist()))
    search = pywrapcp.DefaultRoutingSearchParameters()
    search.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    search.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    search.time_limit.FromMilliseconds(round(1000 * seconds))
    solution = model.SolveWithParameters(search)
    if solution is None:  # it found no tour in time, so the order stays as given
        return np.arange(len(tsp.xy))
    order = [model.Start(0)]
    while len(order) < len(tsp.xy):
        order.append(solution.Value(model.NextVar(order[-1])))
    return np.array([nodes.IndexToNode(index) for index in order])


def nearest_neighbour_tour(tsp: Tsp, _seconds: float) -> Ints:
    costs, order = tsp.matrix().astype(np.float64), [0]
    while len(order) < len(costs):
        costs[:, order[-1]] = np.inf
        order.append(int(np.argmin(costs[order[-1]])))
    return np.array(order)


PEERS = {  # the module that each needs, and how to run it
    "fast-tsp": ("fast_tsp", fast_tsp_tour),
    "lkh": ("elkai", lkh_tour),
    "ortools": ("ortools", ortools_tour),
    "nearest": ("numpy", nearest_neighbour_tour),
}
