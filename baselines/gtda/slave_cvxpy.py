"""The slave problem in CVXPY, as the paper solves it."""

import math
import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from mec_env.aliases import Array
from mec_env.core.chains import Chains
from mec_env.core.costs import LARGEST_EXPONENT

# Relative overload that may be left in; the evaluator allows 1e-6.
_OVERLOAD = 1e-7
_MOST_LATE = 9e-7  # likewise, of a chain's time
_NEAR_CAP = 1e-7  # as a share of the cap
# The problem is scaled already, and Clarabel's own scaling makes it less accurate more often.
_ATTEMPTS = ({"equilibrate_enable": False}, {"max_step_fraction": 0.8})
_MOST_NODES = 64  # of the quadrature


def _log_noise(senders: Array) -> Array:
    """The logarithm of what a second on the air costs at a signal-to-noise ratio of 1."""
    return np.asarray(np.log(senders["air_weight"] / -np.expm1(-senders["efficiency"])) - senders["efficiency"])


def _efficiencies(senders: Array) -> Array:
    """In nats a second for each hertz, at their present airtimes."""
    return np.asarray(senders["efficiency"] * senders["least_air_s"] / senders["work"])


def _cost(stages: Array) -> float:
    work, clock, senders = stages["work"], stages["speed"], stages[stages["efficiency"] > 0]
    money = stages["weight"] * work * np.expm1(np.minimum(clock, LARGEST_EXPONENT)) / clock
    f = _efficiencies(senders)
    on_air = senders["work"] * np.exp(_log_noise(senders) + f) * -np.expm1(-f)
    return float(np.sum(money + stages["delay_cost"] * work / clock) + on_air.sum())


def _cost_on_air(senders: Array, rate: cp.Variable, unit: float) -> cp.Expression:
    """At these multiples of their present rates.

    A sender pays for ``(exp(f) - 1) / f``, which CVXPY cannot state in ``f``. But that is the mean of ``exp(x f)`` over
    ``x`` from 0 to 1, and Gauss-Legendre quadrature turns the mean into a sum of exponentials, to ten digits.
    """
    count = min(4 + math.ceil(2.5 * math.sqrt(senders["efficiency"].max())), _MOST_NODES)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    scale = _log_noise(senders) + np.log(senders["efficiency"] * senders["least_air_s"] / unit)
    f = cp.multiply(_efficiencies(senders), rate)
    terms = [(node + 1) / 2 * f + scale + math.log(weight / 2) for node, weight in zip(nodes, weights, strict=True)]
    return cp.Expression.cast_to_const(cp.sum(cp.exp(cp.hstack(terms))))


def solve_with_cvxpy(chains: Chains) -> str | None:
    """Improve the feasible clocks of ``chains``, and return a warning if they may not be the cheapest.

    The variables are each function's time relative to its present time, and every row is divided by
    its right-hand side, so all numbers are near 1. The answer is checked before it is used.

    A stage that chooses a transmit power has two more variables, its rate and its share, which are relative too.
    """
    start, count = chains.stages.copy(), len(chains.stages)
    work, given, weight, server = (start[name].copy() for name in ("work", "speed", "weight", "resource"))
    chain = np.repeat(np.arange(len(chains.time)), np.diff(chains.start))
    seconds, unit, sends = work / given, _cost(start), start["efficiency"] > 0
    if not unit:
        return None
    stretch, growth = cp.Variable(count), cp.Variable(count)
    deadlines = sparse.csr_array((seconds / chains.time[chain], (chain, np.arange(count))))
    loads = sparse.csr_array((given / chains.capacity[server], (server, np.arange(count))))
    # growth >= stretch * (exp(f) - 1) / (exp(given) - 1), where f = given / stretch.
    rise = np.expm1(np.minimum(given, LARGEST_EXPONENT))
    objective = (weight * seconds * rise / unit) @ growth
    constraints = [cp.ExpCone(given, stretch, stretch + cp.multiply(rise, growth)), deadlines @ stretch <= 1]
    if sends.any():
        rate, share = cp.Variable(sends.sum()), cp.Variable(sends.sum())
        objective += _cost_on_air(start[sends], rate, unit)
        constraints += [
            loads[:, ~sends] @ cp.inv_pos(stretch[~sends]) + loads[:, sends] @ share <= 1,
            cp.log(rate) + cp.log(share) + cp.log(stretch[sends]) >= 0,
            rate <= work[sends] / start["least_air_s"][sends],
            share <= (start["cap"] / given)[sends],
        ]
    else:
        constraints.append(loads @ cp.inv_pos(stretch) <= 1)
    if not chains.plain:
        objective += (start["delay_cost"] * seconds / unit) @ stretch
        constraints.append(stretch >= np.where(sends, 0.0, given / start["cap"]))
    problem = cp.Problem(cp.Minimize(objective), constraints)

    status = "error"
    for settings in _ATTEMPTS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the status is reported below
                problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
        except cp.SolverError:
            continue
        status = problem.status
        if any(each.value is None for each in problem.variables()) or not np.all(stretch.value > 0):
            continue
        found = start.copy()
        found["speed"] = given / stretch.value
        if sends.any():
            found["speed"][sends], found["work"][sends] = given[sends] * share.value, work[sends] / rate.value
        if _make_feasible(chains, chain, start, found) and _cost(found) < _cost(chains.stages):
            chains.stages[:] = found
        if status == cp.OPTIMAL:
            return None
    return f"CVXPY answered {status!r} on a slave problem; the best feasible clocks found stand"


def _lateness(chains: Chains, chain: Array, stages: Array) -> Array:
    """Each chain's time, as a multiple of what it may take."""
    return np.asarray(np.bincount(chain, stages["work"] / stages["speed"]) / chains.time)


def _on_time(chains: Chains, chain: Array, stages: Array) -> Array:
    """The speeds of ``stages``, raised until each chain meets its deadline."""
    work, clocks = stages["work"], stages["speed"]
    if chains.plain:
        return np.asarray(clocks * _lateness(chains, chain, stages)[chain])
    # A chain may be early, and a share at its cap cannot rise.
    cap, seconds = stages["cap"], work / clocks
    capped = clocks > cap * (1 - _NEAR_CAP)
    time_left = chains.time - np.bincount(chain, capped * work / cap)
    lateness = np.maximum(np.bincount(chain, ~capped * seconds) / time_left, 1.0)
    return np.where(capped, cap, np.minimum(clocks * lateness[chain], cap))


def _make_feasible(chains: Chains, chain: Array, given: Array, found: Array) -> bool:
    """Meet each deadline, then move ``found`` towards the feasible ``given`` until the servers fit.

    Return whether it worked, which it does unless an inexact answer has a chain whose speeds are all at their caps.
    """
    server, capacity, sends = given["resource"], chains.capacity, given["efficiency"] > 0
    in_time_s = found["work"] / np.maximum(_lateness(chains, chain, found), 1.0)[chain]
    found["work"][sends] = np.maximum(in_time_s[sends], given["least_air_s"][sends])
    clock, safe = _on_time(chains, chain, found), _on_time(chains, chain, given)
    load, safe_load = (np.bincount(server, clocks, len(capacity)) for clocks in (clock, safe))
    over = load > capacity * (1 + _OVERLOAD)
    part = max(np.min((capacity * (1 + _OVERLOAD) - safe_load)[over] / (load - safe_load)[over], initial=1.0), 0.0)
    found["speed"] = safe + part * (clock - safe)
    air_s = 1 / ((1 - part) / given["work"][sends] + part / found["work"][sends])  # the delay is convex in the rate
    found["work"][sends] = np.maximum(air_s, given["least_air_s"][sends])
    return bool(found["speed"].min() > 0 and _lateness(chains, chain, found).max() <= 1 + _MOST_LATE)
