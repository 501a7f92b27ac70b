"""GTDA under the other reading of its servers' knapsacks: fill the server, not hold the most functions.

jcora bench --suite libraries --solvers gtda,gtda-repair,benchmarks.other_knapsack:fill_the_server
"""

import numpy as np
from ortools.algorithms.python import knapsack_solver

from baselines.gtda.algorithm_1 import algorithm_1
from baselines.gtda.algorithm_2 import fall_back, reserve
from baselines.gtda.completion import can_be_completed
from baselines.result import Job
from baselines.timer import Timer
from mec_env.core.ledger import LOCAL, NOWHERE, OFFLOAD, release_all
from mec_env.core.options import Option, retrace, start_offload

UNITS_PER_GHZ = 1000


def may_go(ledger, estimates, index, depth, server):
    stage, function = ledger.uses[index, depth], ledger.functions[ledger.requests["first"][index] + depth]
    if stage["resource"] != NOWHERE or not ledger.library[server, function["kind"]]:
        return False
    stage["resource"] = server
    completable = can_be_completed(ledger, estimates.scratch, ledger.requests[index])
    stage["resource"] = NOWHERE
    return completable


def fill(ledger, estimates, requests, server):
    """Place the waiting functions whose clocks sum nearest to the server's free capacity."""
    room = int(max(ledger.free[server], 0) * UNITS_PER_GHZ)
    items = [
        (index, depth)
        for index in requests
        for depth in range(ledger.requests["length"][index])
        if estimates.clock[index] * UNITS_PER_GHZ <= room and may_go(ledger, estimates, index, depth, server)
    ]
    if not items:
        return
    sizes = [int(np.ceil(estimates.clock[index] * UNITS_PER_GHZ)) for index, _ in items]
    solver = knapsack_solver.KnapsackSolver(knapsack_solver.SolverType.KNAPSACK_DYNAMIC_PROGRAMMING_SOLVER, "fill")
    solver.init(sizes, [sizes], [room])
    solver.solve()
    for k, (index, depth) in enumerate(items):
        if solver.best_solution_contains(k) and may_go(ledger, estimates, index, depth, server):
            ledger.uses["resource"][index, depth] = server
            reserve(ledger, ledger.requests[index], estimates.clock[index])


def complete(ledger, estimates, index):
    request = ledger.requests[index]
    if NOWHERE in ledger.uses["resource"][index, : request["length"]]:
        return False
    retrace(ledger, request, estimates.scratch.walk, Option(ledger.heads[index], ledger.uses[index]))
    time = ledger.heads["time_s"][index]
    return time > 0 and reserve(ledger, request, max(estimates.clock[index], request["work"] / time))


def place(ledger, estimates):
    release_all(ledger)
    leaving = np.flatnonzero(ledger.requests["mode"] != LOCAL)
    ledger.requests["mode"][leaving] = OFFLOAD
    for index in leaving:
        start_offload(ledger, ledger.requests[index], Option(ledger.heads[index], ledger.uses[index]))
    for server in range(len(ledger.servers)):
        fill(ledger, estimates, leaving[ledger.requests["home"][leaving] == server], server)
    for server in np.argsort(-ledger.free[: len(ledger.servers)] / ledger.servers["in_degree"].clip(1), kind="stable"):
        fill(ledger, estimates, leaving, server)
    for index in leaving:
        if not complete(ledger, estimates, index):
            reserve(ledger, ledger.requests[index], 0.0)
            fall_back(ledger, ledger.requests[index])


def fill_the_server(instance):
    return algorithm_1(Job(instance, Timer(), 0, "native"), place).solution
