"""The slaves, the solvers and the bounds, with power control."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.special import lambertw

import baselines
import mec_env
from tests.baselines.brute_force import optimum
from tests.baselines.test_timed import awkward
from tests.support import (
    SMALL,
    arriving,
    build,
    overlapping,
    random_instance,
    reference,
    request,
    server,
    user,
    with_extension,
    with_power_control,
)


def awkward_with_power(count, **sizes):
    """One in four has power control alone."""
    for seed, instance in enumerate(awkward(count, **sizes)):
        yield with_power_control(instance if seed % 4 else random_instance(seed, **sizes), seed)


@pytest.mark.parametrize("name", ["power-alone", "power-delay", "power-all"])
def test_the_reference_optima(name):
    instance, best = reference(f"small/{name}"), SMALL[name]["optimum"]
    result = baselines.solve(instance, "exact")
    assert (result.optimal, result.cost) == (True, pytest.approx(best, rel=1e-4))
    assert max(baselines.lower_bound(instance), result.lower_bound) <= best


@pytest.mark.parametrize("extension", [None, "delay", "uplink", "all"])
@pytest.mark.parametrize("seed", range(3))
def test_against_brute_force(extension, seed):
    instance = with_extension(random_instance(seed, users=2, requests=1, servers=2, length=2), extension, seed)
    instance = with_power_control(instance, seed)
    best, result = optimum(instance), baselines.solve(instance, "exact")
    assert max(baselines.lower_bound(instance), result.lower_bound) <= best
    assert (result.optimal, result.cost) == (True, pytest.approx(best, rel=2e-4))
    # The third arrives after the others have ended, so the online bound cannot hand the episode to the static one.
    users, functions = np.tile(instance.users, 2), np.tile(instance.functions, 2)
    requests = np.tile(instance.requests, 2)
    requests["user"] = range(4)
    rows = {**instance.optional_rows("users", [0, 1, 0, 1]), **instance.optional_rows("requests", [0, 1, 0, 1])}
    twice = dataclasses.replace(instance, users=users, requests=requests, functions=functions, **rows)
    assert baselines.solve(arriving(twice, [0, 1, 50, 51], [9] * 4), "hindsight").lower_bound <= 2 * best


def test_the_two_slaves_agree():
    for instance in awkward_with_power(20, users=4, requests=3):
        native, cvxpy = (baselines.solve(instance, "all-edge", allocator=each) for each in ("native", "cvxpy"))
        assert not native.warnings
        assert native.cost == pytest.approx(cvxpy.cost, rel=1e-5)


@pytest.mark.parametrize("solver", ["exact", "price", "gtda", "hoda", "gojra", "tatonnement"])
def test_a_request_sends_for_all_the_time_that_a_free_server_leaves(solver):
    # The server takes 0.8 s. In 0.2 s the rate is half of the full one, and the SNR is 3 in place of 15.
    instance = build([server(0.5, price=0)], [user(request(400), ghz=0.01, bandwidth_hz=2.5e5)])
    result = baselines.solve(instance, solver)
    assert (result.solution.decisions[0].tx_power_w, result.cost) == pytest.approx((0.002, 0.5 * 0.002 * 0.2))


@pytest.mark.parametrize("bits_per_hertz", [1e-3, 4, 60, 900])
def test_a_request_sends_at_the_power_where_energy_and_delay_balance(bits_per_hertz):
    # With f = r ln(2) / W, a second on the air saves N ((f - 1) exp(f) + 1), where N is the cost of one at an SNR of 1.
    full = bits_per_hertz * math.log(2)
    noise = 0.5 * 0.01 / math.expm1(full)
    delay_cost = 0.1 * noise * (full * math.exp(full) - math.expm1(full))
    plain = build([server(9, price=0)], [user(request(100), ghz=0.01, bandwidth_hz=1e6 / bits_per_hertz)])
    result = baselines.solve(dataclasses.replace(plain, request_delay_cost_per_s=[delay_cost]), "exact")
    f = 1 + lambertw((delay_cost / noise - 1) / math.e).real
    assert result.solution.decisions[0].tx_power_w == pytest.approx(0.01 * math.expm1(f) / math.expm1(full), rel=1e-6)


def test_every_solver_is_feasible_and_above_the_bound():
    for instance in awkward_with_power(8, users=4, requests=4, servers=4, length=4):
        results = [baselines.solve(instance, name, allocator="native", time_limit=0.1) for name in baselines.SOLVERS]
        assert all(result.report.feasible for result in results)
        assert baselines.lower_bound(instance) <= min(result.cost for result in results)


def test_every_online_solver_is_feasible_and_above_the_bound():
    for seed, instance in enumerate(awkward_with_power(8, users=4, requests=3)):
        episode = overlapping(instance, seed)
        results = [baselines.solve(episode, solver, time_limit=0.2) for solver in baselines.ONLINE_SOLVERS]
        assert all(result.report.feasible for result in results)
        assert baselines.lower_bound(episode) <= min(result.cost for result in results)


@pytest.mark.parametrize("draw", [mec_env.generate, mec_env.generate_online])
def test_planning_a_lower_power_does_not_crowd_requests_out_of_gtda(draw):
    """The same instance without power control is the yardstick, since full power is still allowed."""
    for seed in mec_env.VALIDATION_SEEDS[10:12]:
        chosen, full = (
            baselines.solve(draw("power", seed, power_control=on, horizon=400), "gtda", allocator="native").report
            for on in (True, False)
        )
        assert chosen.rejected == full.rejected
        assert chosen.cost < full.cost / 2
