"""Step 0 of the paper's Algorithm 1, and the knapsack that it solves."""

import numpy as np

from mec_env.aliases import Array
from mec_env.core.tables import LOCAL, OFFLOAD, Tables

_WEIGHT_UNITS = 10**9
_COST_UNITS = 10**6
_SECONDS = 5.0  # reached only by users with hundreds of near-equal requests; the best set so far stands


def most_that_fit(sizes: Array, costs: Array, room: float) -> Array:
    """A mask of as many items as fit in ``room``; the least total cost breaks ties."""
    chosen: Array = sizes <= room * (1 + 1e-12)
    if sizes[chosen].sum() <= room * (1 + 1e-12):
        return chosen
    from ortools.algorithms.python import knapsack_solver  # slow to import, and environments never need it

    items = np.flatnonzero(chosen)
    weights = np.floor(sizes[items] / room * _WEIGHT_UNITS).astype(np.int64)
    tie_breaks = np.round(costs[items] / max(costs[items].sum(), 1e-300) * _COST_UNITS).astype(np.int64)
    # A second dimension that caps the count keeps the solver's bounds tight.
    most = int(np.searchsorted(np.cumsum(np.sort(weights)), _WEIGHT_UNITS, side="right"))
    solver = knapsack_solver.KnapsackSolver(
        knapsack_solver.SolverType.KNAPSACK_MULTIDIMENSION_BRANCH_AND_BOUND_SOLVER, "step 0"
    )
    solver.set_time_limit(_SECONDS)
    solver.init((2 * _COST_UNITS - tie_breaks).tolist(), [weights.tolist(), [1] * len(items)], [_WEIGHT_UNITS, most])
    solver.solve()
    chosen[items] = [solver.best_solution_contains(k) for k in range(len(items))]
    return chosen


def keep_local(t: Tables, user: int, wanted: Array | slice = slice(None)) -> None:
    """Keep as many of a user's ``wanted`` requests on the device as fit at equal clocks, and offload the rest."""
    requests = t.requests[t.users["first"][user] : t.users["last"][user]]
    rows = np.arange(len(requests))[wanted]
    kept = most_that_fit(requests["local_equal"][rows], requests["local_cost"][rows], t.users["capacity"][user])
    requests["mode"] = OFFLOAD
    requests["mode"][rows[kept]] = LOCAL


def step_zero(t: Tables) -> None:
    for user in range(len(t.users)):
        keep_local(t, user)
