"""GTDA under the other reading of its servers' knapsacks: fill the server, not hold the most functions.

jcora bench --suite libraries --solvers gtda,gtda-repair,benchmarks.other_knapsack:fill_the_server
"""

import numpy as np
from ortools.algorithms.python import knapsack_solver

from baselines.gtda.algorithm_1 import gtda
from baselines.gtda.algorithm_2 import _completable, _reserve, fall_back
from baselines.result import Job
from baselines.timer import Timer
from mec_env.core.settle import time_left
from mec_env.core.tables import LOCAL, OFFLOAD

UNITS_PER_GHZ = 1000


def may_go(t, estimates, r, i, server):
    function = t.functions[i]
    if function["server"] >= 0 or not t.library[server, function["kind"]]:
        return False
    function["server"] = server
    completable = _completable(t, estimates, t.requests[r])
    function["server"] = -1
    return completable


def fill(t, estimates, requests, server):
    """Place the waiting functions whose clocks sum nearest to the server's free capacity."""
    room = int(max(t.servers["free"][server], 0) * UNITS_PER_GHZ)
    first, length = t.requests["first"], t.requests["length"]
    items = [
        (r, i)
        for r in requests
        for i in range(first[r], first[r] + length[r])
        if estimates.clock[r] * UNITS_PER_GHZ <= room and may_go(t, estimates, r, i, server)
    ]
    if not items:
        return
    sizes = [int(np.ceil(estimates.clock[r] * UNITS_PER_GHZ)) for r, _ in items]
    solver = knapsack_solver.KnapsackSolver(knapsack_solver.SolverType.KNAPSACK_DYNAMIC_PROGRAMMING_SOLVER, "fill")
    solver.init(sizes, [sizes], [room])
    solver.solve()
    for k, (r, i) in enumerate(items):
        if solver.best_solution_contains(k) and may_go(t, estimates, r, i, server):
            t.functions["server"][i], t.functions["clock"][i] = server, 0.0
            _reserve(t, t.requests[r], estimates.clock[r])


def complete(t, estimates, r):
    request = t.requests[r]
    if t.functions["server"][request["first"] :][: request["length"]].min() < 0 or time_left(t, request) <= 0:
        return False
    return _reserve(t, request, max(estimates.clock[r], request["work"] / time_left(t, request)))


def place(t, estimates):
    t.servers["free"], t.functions["server"] = t.servers["capacity"], -1
    leaving = np.flatnonzero(t.requests["mode"] != LOCAL)
    t.requests["mode"][leaving] = OFFLOAD
    for server in range(len(t.servers)):
        fill(t, estimates, leaving[t.requests["home"][leaving] == server], server)
    for server in np.argsort(-t.servers["free"] / t.servers["in_degree"].clip(1), kind="stable"):
        fill(t, estimates, leaving, server)
    for r in leaving:
        if not complete(t, estimates, r):
            _reserve(t, t.requests[r], 0.0)
            fall_back(t, t.requests[r])


def fill_the_server(instance):
    return gtda(Job(instance, Timer(), 0, "native"), place).solution
