import itertools
import json
import math

import numpy as np
import pytest
from scipy.optimize import minimize

import baselines
import mec_env
from baselines.exact.headroom import time_needed, write_factor
from baselines.lagrangian.relaxation import Relaxation
from baselines.timer import Timer
from mec_env import Decision, Solution
from mec_env.core.allocation import allocate
from mec_env.core.convert import ledger_of, loosened_ledger_of, store_solution
from mec_env.core.ledger import OFFLOAD
from mec_env.core.settle import gather
from tests.baselines.brute_force import optimum
from tests.support import (
    REFERENCE,
    TINY,
    VALUES,
    build,
    made_extreme,
    overlapping,
    random_instance,
    reference,
    request,
    run_python,
    server,
    user,
)


@pytest.mark.parametrize("name", VALUES)
def test_the_bound_reaches_the_reference_and_stays_below_its_solution(name):
    values = VALUES[name]
    assert (
        values["lower_bound"] * (1 - 1e-4)
        <= baselines.lower_bound(reference(name))
        <= values.get("optimum", values["solution_cost"])
    )


@pytest.mark.parametrize("name", TINY)
def test_tiny_instances_are_solved_and_proven(name):
    result = baselines.solve(reference(name), "exact")
    assert result.optimal
    assert result.cost == pytest.approx(VALUES[name]["optimum"], rel=1e-3)
    assert result.cost * (1 - 1e-4) <= result.lower_bound <= VALUES[name]["solution_cost"]


@pytest.mark.parametrize("name", [f"crowded-{k}" for k in range(5)])
def test_crowded_instances_are_solved_and_proven(name):
    best = json.loads((REFERENCE / "small" / "values.json").read_text())[name]["optimum"]
    result = baselines.solve(reference(f"small/{name}"), "exact")
    assert (result.optimal, result.cost) == (True, pytest.approx(best, rel=1e-4))
    assert result.lower_bound <= best * (1 + 1e-4)  # SCIP's own tolerance puts its optimum a little low


def test_the_closed_form_for_fitting_agrees_with_the_slave_problem():
    rng, links, verdicts = np.random.default_rng(0), list(itertools.permutations(range(3), 2)), []
    for _ in range(60):
        users = [user(request(*rng.uniform(20, 150, 3))) for _ in range(3)]
        ledger = ledger_of(build([server(ghz) for ghz in rng.uniform(0.7, 1.8, 3)], users, links))
        walks, factors, fits = rng.integers(3, size=(3, 3)), np.zeros((3, 3)), True
        store_solution(ledger, Solution([[Decision("offload", [1e9] * len(walk), walk)] for walk in walks]))
        for k, (chain, walk) in enumerate(zip(ledger.uses, walks, strict=True)):
            time = 0.9 - 0.1 * np.count_nonzero(np.diff([0, *walk]))
            fits &= time >= time_needed(ledger, chain, factors[:k])
            write_factor(ledger, chain, time, factors[:k], factors[k])
        assert fits == allocate(gather(ledger, 0, 3, OFFLOAD), 1e9)[0]
        verdicts.append(fits)
    assert 10 < sum(verdicts) < 50


def test_the_bound_knows_that_rejections_are_whole():
    # 30 requests of 0.3 GHz, too many for the tree, and room for 25.5: prices alone would reject only 4.5.
    instance, served = (
        build([server(7.65)], [user(request(270), ghz=0.1)] * 30),
        0.0005 + 0.5e-3 * math.expm1(0.3) * 0.9,
    )
    result = baselines.solve(instance, "exact")
    assert baselines.lower_bound(instance) == pytest.approx(4.5 + 25.5 * served, rel=1e-4)
    assert (result.optimal, result.lower_bound) == (True, pytest.approx(5 + 25 * served, rel=1e-4))


@pytest.mark.parametrize("seed", range(24))
def test_against_brute_force(seed):
    instance = random_instance(seed, users=2, requests=2, servers=2, length=2)
    best, result = optimum(instance), baselines.solve(instance, "exact")
    assert baselines.lower_bound(instance) <= result.lower_bound * (1 + 1e-4)
    assert max(baselines.lower_bound(instance), result.lower_bound) <= best
    assert result.optimal
    assert result.cost == pytest.approx(best, rel=2e-4)


def test_the_bound_is_below_every_solver_on_larger_random_instances():
    for seed in range(25):
        instance = random_instance(seed, users=4, requests=12, servers=5, length=6)
        costs = [baselines.solve(instance, name, allocator="native").cost for name in ("exact", "price", "gtda")]
        assert baselines.lower_bound(instance) <= costs[0] <= costs[1]
        assert baselines.lower_bound(instance) <= costs[2]


def test_the_bound_holds_with_free_servers_and_fast_clocks():
    for seed in range(1600, 1750):
        instance = made_extreme(random_instance(seed, users=2, requests=3, servers=4, length=3), seed)
        assert baselines.lower_bound(instance) <= baselines.solve(instance, "price").cost


def test_the_priced_walk_is_the_cheapest_of_all_walks():
    rng, work = np.random.default_rng(0), np.array([0.2, 0.05, 0.1])
    links = list(itertools.permutations(range(3), 2))
    for _ in range(5):
        money, price = 10 ** rng.uniform(-12, -10, 3), 10 ** rng.uniform(-3, -1.5, 3)
        instance = build(
            [server(99, price=each) for each in money], [user(request(*work * 1e3), ghz=1e-3)], links, theta_tx=0
        )
        values = []
        for walk in map(list, itertools.product(range(3), repeat=3)):
            time = 0.9 - 0.1 * np.count_nonzero(np.diff([0, *walk]))

            def priced(x, walk=walk, time=time, money=money, price=price):
                seconds = time * np.exp(x) / np.exp(x).sum()
                return 1e9 * money[walk] @ (np.expm1(work / seconds) * seconds) + price[walk] @ (work / seconds)

            values.append(minimize(priced, np.log(work), tol=1e-12).fun)
        relaxation = Relaxation(loosened_ledger_of(instance))
        assert relaxation.respond(price, Timer()).bound + price @ relaxation.capacity == pytest.approx(
            min(values), rel=1e-5
        )


def test_prices_say_what_a_gigahertz_is_worth():
    # Three like requests of 0.3 GHz and room for 2.5: a GHz is worth one request's saving over 0.3.
    instance = build([server(0.75), server(9)], [user(request(270))] * 3)
    saving = 10 * 0.27**3 - 0.0005 - 0.5e-3 * math.expm1(0.3) * 0.9
    result = baselines.solve(instance, "exact")
    assert result.prices == pytest.approx((saving / 0.3, 0), rel=1e-3)
    assert baselines.lower_bound(instance) == pytest.approx(3 * 10 * 0.27**3 - 2.5 * saving, rel=1e-4)
    assert (result.optimal, result.cost) == (True, pytest.approx(3 * 10 * 0.27**3 - 2 * saving))


def test_a_time_limit_too_short_for_anything_still_gives_a_solution_and_a_valid_bound():
    result = baselines.solve(reference("paper-0"), "exact", time_limit=1e-6)
    assert result.cut_short
    assert not result.optimal
    assert 0 <= result.lower_bound <= VALUES["paper-0"]["solution_cost"]


def test_without_a_time_limit_the_result_repeats_and_is_close():
    first, second = (baselines.solve(reference("paper-1"), "exact", seed=4) for _ in range(2))
    assert first.solution == second.solution
    assert 0 < first.gap < 0.005


@pytest.mark.parametrize("settings", [{"chain_length": 8, "cells": 9}, {"requests_per_user": 20}])
def test_long_chains_and_many_requests_keep_a_tight_bound(settings):
    instance = mec_env.generate(users_per_cell=4, server_capacity_hz=3e9, **settings)
    assert 0 <= baselines.solve(instance, "exact").gap < 0.1


def test_price_keeps_the_server_for_the_request_that_gains_most():
    # The small request comes first, since its device is the more strained, and only one fits.
    instance = build([server(0.4)], [user(request(200), ghz=0.21), user(request(300), ghz=5)])
    assert [decision.mode for decision in baselines.solve(instance, "price").solution.decisions] == ["local", "offload"]


def test_price_is_near_the_reference_bounds():
    names = [f"paper-{k}" for k in range(4)]
    assert np.mean([baselines.solve(reference(n), "price").cost / VALUES[n]["lower_bound"] for n in names]) < 1.025


def test_warming_up_loads_every_kernel_so_that_none_is_compiled_on_the_clock():
    script = """
import sys, baselines, mec_env
def loaded():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(("mec_env", "baselines"))]
    kernels = [each for module in modules for each in vars(module).values() if type(each).__name__ == "Kernel"]
    return sum(len(each.for_python.signatures) for each in kernels)
instances = [mec_env.generate(cells=2, users_per_cell=users, server_capacity_hz=8e8) for users in (1, 5)]
baselines.solvers.warm_up("exact", "native", False)
before = loaded()
for instance in instances:
    baselines.solve(instance, "exact", time_limit=1)
print(before > 0, loaded() - before)
"""
    assert run_python("-c", script).stdout == "True 0\n"


def test_a_tight_bound_does_not_pass_the_cost_by_rounding():
    instance = random_instance(10868, users=3, requests=3, servers=4, length=3)  # its costs depend on no clock
    for each, solver in ((instance, "exact"), (overlapping(instance, 10868), "hindsight")):
        result = baselines.solve(each, solver)
        assert max(result.lower_bound, baselines.lower_bound(each)) <= result.cost
