"""One entry point for every solver."""

from collections.abc import Callable
from functools import cache
from typing import Any

from baselines.classic.descent import descent
from baselines.classic.home_only import gojra, hoda
from baselines.classic.one_pass import all_edge, all_local, greedy, threshold
from baselines.classic.random_choice import random_choice
from baselines.classic.selfish import selfish
from baselines.gtda.algorithm_1 import algorithm_1
from baselines.gtda.repair import gtda_repair
from baselines.gtda.shortcut import FEWEST_SERVERS
from baselines.gtda.slave_problem import check_allocator
from baselines.online.rivals import ONLINE
from baselines.price.rule import market
from baselines.pricing.tatonnement import tatonnement
from baselines.queues import solvers as queued
from baselines.queues.bound import queue_bound
from baselines.result import Answer, Job, Result, scored
from baselines.timer import Timer
from mec_env import InputError, Instance, generate, generate_online
from mec_env.compiled.mode import MODE, Mode
from mec_env.core.tolerances import ROUNDING
from mec_env.errors import unknown
from mec_env.problem.instance import check_is_instance
from mec_env.progress import heartbeat
from mec_env.queues.tables import queues_of
from mec_env.seeds import check_seed


def _price(job: Job) -> Answer:
    from baselines.exact.heuristic import price  # SciPy is slow to import, and environments never need it

    return price(job)


def _exact(job: Job) -> Answer:
    from baselines.exact.solver import exact

    return exact(job)


def _hindsight(job: Job) -> Answer:
    from baselines.hindsight.solver import hindsight

    return hindsight(job)


def _genetic(job: Job) -> Answer:
    from baselines.classic.genetic import genetic  # pymoo is slow to import too

    return genetic(job)


# Each solver, with its default allocator.
_SOLVERS: dict[str, tuple[Callable[[Job], Answer], str]] = {
    "gtda": (algorithm_1, "cvxpy"),
    "gtda-repair": (gtda_repair, "cvxpy"),
    "gojra": (gojra, "cvxpy"),
    "hoda": (hoda, "cvxpy"),
    "price": (_price, "native"),
    "market": (market, "native"),
    "exact": (_exact, "native"),
    "random": (random_choice, "native"),
    "all-local": (all_local, "native"),
    "all-edge": (all_edge, "native"),
    "greedy": (greedy, "native"),
    "selfish": (selfish, "native"),
    "threshold": (threshold, "native"),
    "descent": (descent, "native"),
    "genetic": (_genetic, "native"),
    "tatonnement": (tatonnement, "native"),
}
_ONLINE = {**ONLINE, "hindsight": _hindsight}
SOLVERS, ONLINE_SOLVERS, QUEUE_SOLVERS = tuple(_SOLVERS), tuple(_ONLINE), tuple(queued.SOLVERS)


def solve(
    instance: Instance,
    solver: str = "gtda",
    time_limit: float | None = None,
    seed: int = 0,
    allocator: str | None = None,
    progress: bool | None = None,
) -> Result:
    """Solve ``instance``. The solution is always feasible, and the evaluator scores it.

    Args:
        solver: one of ``SOLVERS``, or for an online instance of ``ONLINE_SOLVERS``, or with queues of
            ``QUEUE_SOLVERS``.
        time_limit: seconds, after which a solver that iterates returns its best so far.
        seed: for solvers that draw random numbers.
        allocator: ``"native"`` or ``"cvxpy"``, for every slave problem. By default the paper's algorithms
            judge their moves with the native one and let CVXPY set the final clocks; the others are native.
        progress: whether a solve that takes more than a few seconds reports on standard error. By
            default it does in a terminal or a notebook.
    """
    check_solver(solver, check_is_instance(instance).online, instance.queues)
    default = "native" if instance.online else _SOLVERS[solver][1]
    final, trial = (check_allocator(each if allocator is None else allocator) for each in (default, "native"))
    seed, limit = check_seed(seed), Timer(time_limit).limit
    with heartbeat(solver, progress) as report:
        report("loading and compiling")
        if instance.queues:
            queued.warm_up(solver)
        else:
            warm_up(solver, final, instance.online, instance.limited or instance.timed)
        report("solving")
        timer = Timer(limit)
        return scored(instance, _run(solver, Job(instance, timer, seed, final, trial, report)), timer)


def check_solver(solver: str, online: bool, queues: str | None = None) -> None:
    known, sort = (ONLINE_SOLVERS, "online instances") if online else (SOLVERS, "static instances")
    if queues:
        known, sort = QUEUE_SOLVERS, "instances with queues"
    if solver not in known and solver in (*SOLVERS, *ONLINE_SOLVERS, *QUEUE_SOLVERS):
        raise InputError(f"{solver} does not solve {sort}; these do: {', '.join(known)}")
    if solver not in known:
        raise unknown("solver", solver, known)


def _run(solver: str, job: Job) -> Answer:
    online = queued.SOLVERS if job.instance.queues else _ONLINE
    answer = (online[solver] if job.instance.online else _SOLVERS[solver][0])(job)
    return answer._replace(lower_bound=answer.lower_bound and _rounded_down(answer.lower_bound))


def _rounded_down(bound: float) -> float:
    """A tight bound sums the same costs as the evaluator in another order, and must not pass it by a last digit."""
    return bound * (1 - ROUNDING)


def lower_bound(instance: Instance, time_limit: float | None = None) -> float:
    """A cost that no feasible solution goes below, from pricing server capacity. It is valid whenever it stops.

    For an online instance it is the bound with hindsight.
    """
    from baselines.exact.solver import bound_alone
    from baselines.hindsight.bound import hindsight_bound

    arrivals, timer = check_is_instance(instance).arrivals, Timer(time_limit)
    with heartbeat("bound") as report:
        report("finding the lower bound")
        if instance.queues:
            return _rounded_down(queue_bound(queues_of(instance), timer))
        bound = bound_alone(instance, timer) if arrivals is None else hindsight_bound(instance, arrivals, timer)
    return _rounded_down(bound)


@cache
def warm_up(solver: str, allocator: str, online: bool, limited: bool = False) -> None:
    """Import and compile on a small crowded instance, so that neither counts as a solver's time.

    With ``limited``, the instance has what goes beyond the paper.
    """
    if MODE is Mode.INTERPRETED:  # nothing is compiled, and solving this instance would take minutes
        return
    small: dict[str, Any] = {
        "cells": 2,
        "users_per_cell": 1,
        "requests_per_user": 3,
        "server_capacity_hz": 4e8,
        "device_capacity_hz": 6e8,
        "horizon": 5,
    }
    if limited:
        small.update(server_memory_bytes=9.0, function_memory_bytes=2.0, delay_cost_per_s=1e-3)
    if solver == "gtda" and not online:  # its shortcut is for larger networks
        _run(
            solver,
            Job(
                generate(cells=FEWEST_SERVERS, users_per_cell=1, requests_per_user=2, data_bits=3e5),
                Timer(),
                0,
                "native",
            ),
        )
    instance = (generate_online if online else generate)("paper", 0, **small)
    _run(solver, Job(instance, Timer(), 0, allocator))
    if solver in ("exact", "price") and not online:
        from baselines.exact.solver import reach_every_kernel

        reach_every_kernel(instance)
