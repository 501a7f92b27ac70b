"""GTDA, the paper's Algorithms 1 and 2, as ``docs/solvers.md`` reads them."""

from collections.abc import Callable

import numpy as np

from baselines.gtda.algorithm_2 import Estimates, place, repair
from baselines.gtda.slave_problem import allocate_all, allocate_servers
from baselines.gtda.step_0 import keep_local, step_zero
from baselines.result import Answer, Job
from mec_env import Instance
from mec_env.aliases import Array
from mec_env.core.clocks import LARGEST_EXPONENT
from mec_env.core.convert import solution_of, tables_of
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, WALK, Tables


def estimate_clocks(t: Tables, hop_s: Array) -> Array:
    """Equal clocks that meet each deadline after ``hop_s`` of links, or after none if that leaves no time."""
    time = t.requests["time"]
    time = np.where(time > hop_s, time - hop_s, time)
    return np.asarray(np.divide(t.requests["work"], time, out=np.full(len(time), np.inf), where=time > 0))


def savings(t: Tables, clock: Array) -> Array:
    """The paper's delta Z: what offloading each request saves, at ``clock`` and its home's price."""
    requests, f = t.requests, np.minimum(clock, LARGEST_EXPONENT)
    with np.errstate(over="ignore"):
        charge = t.servers["price"][requests["home"]] * requests["work"] * (np.expm1(f) / f)
        saving = requests["local_cost"] - requests["transmit_cost"] - requests["money_weight"] * charge
    return np.where(clock < np.inf, saving, -np.inf)


def _estimates(instance: Instance, t: Tables) -> Estimates:
    source, count = instance.links["source"], instance.num_servers
    mean_delay = np.bincount(source, instance.links["delay_s"], count) / np.bincount(source, None, count).clip(1)
    clock = estimate_clocks(t, t.requests["length"] * mean_delay[t.requests["home"]])
    return Estimates(clock, np.argsort(clock, kind="stable"), np.zeros((WALK, count), np.int64), np.zeros(1, np.int64))


def algorithm_two(instance: Instance, offload: Array, allocator: str) -> Answer:
    """Place and allocate for the paper's ``x``. A device that cannot hold its share keeps what step 0 would."""
    t = tables_of(instance)
    t.requests["mode"] = np.where(offload, OFFLOAD, LOCAL)
    least = np.bincount(t.requests["user"], t.requests["local_least"] * ~offload, instance.num_users)
    for user in np.flatnonzero(least > t.users["capacity"] * (1 + 1e-12)).tolist():
        keep_local(t, user, ~offload[t.users["first"][user] : t.users["last"][user]])
    place(t, _estimates(instance, t))
    warnings = allocate_all(t, allocator)
    return Answer(solution_of(instance, t), warnings=warnings)


def gtda_repair(job: Job) -> Answer:
    """GTDA, but step 1 tries each chain that it would reject again, on any walk with room."""

    def place_and_repair(t: Tables, estimates: Estimates) -> None:
        place(t, estimates)
        repair(t, estimates)

    return gtda(job, place_and_repair)


def gtda(job: Job, place: Callable[[Tables, Estimates], None] = place) -> Answer:
    instance, t = job.instance, tables_of(job.instance)
    estimates, mode = _estimates(instance, t), t.requests["mode"]
    own_costs = np.zeros((3, len(mode)))  # by mode, without the servers' charge
    own_costs[LOCAL], own_costs[OFFLOAD] = t.requests["local_cost"], t.requests["transmit_cost"]
    own_costs[REJECT] = instance.reject_penalty
    rows, warnings = np.arange(len(mode)), set()

    def step_one_cost() -> float:
        charge, warning = allocate_servers(t, job.trial_allocator)
        warnings.update([warning] if warning else [])
        return charge + float(own_costs[mode, rows].sum())

    step_zero(t)
    place(t, estimates)
    cost, accepted = step_one_cost(), mode.copy()
    saving, cut_short = savings(t, estimates.clock), False
    while True:  # step 2
        candidates = np.where(accepted == LOCAL, saving, 0)
        if not candidates.max(initial=0) > 0:
            break
        if job.timer.left <= 0:
            warnings.add("GTDA reached the time limit before its last move")
            cut_short = True
            break
        job.report(f"cost {cost:.6g}, {np.count_nonzero(candidates > 0)} moves left to try")
        move = candidates.argmax()
        mode[:] = accepted
        mode[move] = OFFLOAD
        place(t, estimates)
        lost = np.count_nonzero(mode == REJECT) > np.count_nonzero(accepted == REJECT)
        if not lost and not np.array_equal(mode, accepted) and (moved_cost := step_one_cost()) < cost:
            cost, accepted = moved_cost, mode.copy()
        else:
            saving[move] = 0
    mode[:] = accepted
    place(t, estimates)
    warnings.update(allocate_all(t, job.allocator))
    return Answer(solution_of(instance, t), warnings=tuple(sorted(warnings)), cut_short=cut_short)
