"""The optimum of a very small instance, by enumeration and SciPy. It shares only the evaluator with the solvers."""

import functools
import itertools
from collections import Counter

import numpy as np
from scipy.optimize import minimize

from mec_env import Decision, Solution, evaluate


def _outcomes(instance, r):
    """Each outcome of a request: its mode, walk and computing time."""
    request = instance.requests[r]
    user = instance.users[request["user"]]
    delays = {(a, b): delay for a, b, delay in instance.links.tolist()} | {
        (m, m): 0 for m in range(instance.num_servers)
    }
    kinds = instance.functions["kind"][instance.chain_start[r] : instance.chain_start[r + 1]]
    deadline_s = instance.request_classes["deadline_s"][r]
    yield "reject", (), 0
    yield "local", (), deadline_s
    for walk in itertools.product(range(instance.num_servers), repeat=len(kinds)):
        hops = sum(delays.get(pair, np.inf) for pair in itertools.pairwise((user["server"], *walk)))
        time = deadline_s - request["data_bits"] / user["rate_bps"] - hops
        if time > 0 and instance.library[walk, kinds].all():
            yield "offload", walk, time


def _may_fit(instance, outcomes):
    """The clocks of functions that share a time sum to at least (the sum of their cycles' roots)^2 / that time."""
    roots, loads = np.split(np.sqrt(instance.cycles), instance.chain_start[1:-1]), Counter()
    for (mode, walk, time), own, user in zip(outcomes, roots, instance.requests["user"], strict=True):
        if mode == "local":
            loads["users", user] += own.sum() ** 2 / time
        for server in set(walk):
            loads["servers", server] += own[np.equal(walk, server)].sum() ** 2 / time
    return all(load <= 1.001 * getattr(instance, kind)["capacity_hz"][k] for (kind, k), load in loads.items())


def _remembered(report):
    """SciPy asks for the cost and the constraints at the same points."""
    cached = functools.cache(lambda x: report(np.array(x)))
    return lambda x: cached(tuple(x))


def _best_clocks(instance, outcomes, best):
    work = np.split(instance.cycles, instance.chain_start[1:-1])

    @_remembered
    def report(x):
        """Each function's share of its chain's time is a softmax of ``x``, so deadlines hold."""
        shares = np.split(np.exp(np.clip(x, -8, 8)), instance.chain_start[1:-1])
        decisions = [
            Decision(mode, () if mode == "reject" else w * share.sum() / (share * time), walk)
            for (mode, walk, time), w, share in zip(outcomes, work, shares, strict=True)
        ]
        return evaluate(instance, Solution.from_decisions(instance, decisions))

    def room(x):
        loads = report(x)
        return np.append(
            1 - loads.server_load_hz / instance.servers["capacity_hz"],
            1 - loads.device_load_hz / instance.users["capacity_hz"],
        )

    equal = report(np.log(instance.cycles / 1e8))
    if equal.cost - equal.compute_cost >= best:
        return best  # equal clocks are the cheapest on a device
    start = np.log(instance.cycles / 1e8) / 2
    found = minimize(
        lambda x: report(x).cost / (equal.cost or 1),
        start,
        method="SLSQP",
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-10, "maxiter": 25},
    )
    return min([best, *(each.cost for each in (equal, report(start), report(found.x)) if each.feasible)])


def _best_speeds(instance, outcomes, best):
    """A chain may finish early, and an uplink may be slow. The variables are the logarithms of all speeds.

    The last ones are those of the powers, as fractions of the full ones.
    """
    count, channels = len(instance.cycles), instance.limit("server_uplink_channels")
    shared, deadlines = channels < np.inf, instance.request_classes["deadline_s"]
    owners = instance.requests["user"]
    full_w, has_control = instance.users["tx_power_w"][owners], instance.limit("user_bandwidth_hz")[owners] < np.inf
    powers_at = count + instance.num_requests

    @_remembered
    def report(x):
        clocks = np.split(np.exp(x[:count]) * 1e9, instance.chain_start[1:-1])
        shares, powers = np.exp(np.minimum(x[count:powers_at], 0)), np.full(len(owners), None)
        powers[has_control] = full_w[has_control] * np.exp(np.minimum(x[powers_at:], 0))
        decisions = [
            Decision(mode, () if mode == "reject" else own, walk, *((share, power) if walk else ()))
            for (mode, walk, _), own, share, power in zip(outcomes, clocks, shares, powers, strict=True)
        ]
        return evaluate(instance, Solution.from_decisions(instance, decisions))

    def room(x):
        loads = report(x)
        used = [
            loads.server_load_hz / instance.servers["capacity_hz"],
            loads.device_load_hz / instance.users["capacity_hz"],
            np.nan_to_num(loads.delay_s) / deadlines,
            loads.uplink_load[shared] / channels[shared] if shared.any() else [],
        ]
        return 1 - np.concatenate(used)

    work = np.add.reduceat(instance.cycles / 1e9, instance.chain_start[:-1])
    equal = np.repeat(work / [time or 1 for _, _, time in outcomes], instance.requests["length"])
    start = np.append(np.log(equal), np.zeros(instance.num_requests + has_control.sum()))
    first = report(start)
    may_fall = first.compute_cost + first.delay_cost + (first.transmit_cost if instance.power_control else 0)
    if first.cost - may_fall >= best:
        return best
    found = minimize(
        lambda x: report(x).cost / (first.cost or 1),
        start,
        method="SLSQP",
        bounds=[(-8, 2)] * count + [(-6, 0)] * instance.num_requests + [(-12, 0)] * has_control.sum(),
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-10, "maxiter": 100 if instance.power_control else 40},
    )
    return min([best, *(each.cost for each in (first, report(found.x)) if each.feasible)])


@np.errstate(invalid="ignore")  # SciPy probes clocks whose price overflows
def optimum(instance):
    best, search = np.inf, _best_speeds if instance.timed or instance.power_control else _best_clocks
    for outcomes in itertools.product(*(list(_outcomes(instance, r))[::-1] for r in range(instance.num_requests))):
        if _may_fit(instance, outcomes):
            best = search(instance, outcomes, best)
    return best
