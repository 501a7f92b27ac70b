"""The solvers for instances with queues, by name."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from baselines.queues import rules
from baselines.queues.bound import queue_bound
from baselines.queues.hindsight import anneal
from baselines.queues.parameters import ANNEALING, BOUND, Charges
from baselines.result import Answer, Job
from baselines.timer import Timer
from mec_env import Instance, generate_online
from mec_env.aliases import Array
from mec_env.queues.tables import Queues, queues_of, solution_of

_PROVEN = 1e-4  # the gap within which a solution is called optimal
_FOR_THE_ANSWER = 0.97  # of the time left: the rest is for building the solution


def _by_rule(rule: Callable[[Queues, int], Array], job: Job) -> Answer:
    return Answer(solution_of(job.instance, rule(queues_of(job.instance), job.seed)))


def with_charges(instance: Instance, charges: Charges) -> Answer:
    rules.play_with_charges(queues := queues_of(instance), charges)
    return Answer(solution_of(instance, queues.requests["action"]))


def _hindsight(job: Job) -> Answer:
    queues = queues_of(job.instance)
    job.report("finding the lower bound")
    bound = queue_bound(queues, for_bound := job.timer.share(ANNEALING.bound_share))
    hurried = for_bound.left <= 0
    job.report("annealing")
    actions, cost, cut_short = anneal(queues, job.timer.share(_FOR_THE_ANSWER), job.seed)
    solution, optimal = solution_of(job.instance, actions), bool(cost <= bound * (1 + _PROVEN))
    return Answer(solution, bound, optimal, cut_short=hurried or cut_short, hindsight=True)


_RULES = {
    "best-rule": rules.best_rule,
    "greedy": rules.greedy,
    "earliest-finish": rules.earliest_finish,
    "all-local": rules.all_local,
    "all-edge": rules.all_edge,
    "random": rules.random_choice,
}
SOLVERS: dict[str, Callable[[Job], Answer]] = {
    **{name: partial(_by_rule, rule) for name, rule in _RULES.items()},
    "hindsight": _hindsight,
}


def never_in_time(instance: Instance) -> Array:
    """For each request, whether it would miss its deadline everywhere, even on an idle network."""
    queues = queues_of(instance)
    requests, options = queues.requests, queues.options
    delays = options["service"] + options["travel"]
    delays[:, 1:] += requests["sending"][:, None]
    in_time = (delays <= (requests["due"] - requests["arrival"])[:, None]) & (options["cost"] < np.inf)
    return np.asarray(~in_time.any(axis=1))


@cache
def warm_up(solver: str) -> None:
    """Compile on a tiny instance, so that this does not count as a solver's time."""
    queues = queues_of(generate_online("queues", horizon=2))
    if solver == "hindsight":
        queue_bound(queues, Timer(), BOUND._replace(steps=1))
        anneal(queues, Timer(), 0, ANNEALING._replace(sweeps=1, fewest_moves=0))
    else:
        _RULES[solver](queues, 0)
