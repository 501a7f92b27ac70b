"""The solvers and the bounds, with request classes, a cost of delay and a shared uplink."""

import dataclasses

import numpy as np
import pytest

import baselines
import mec_env
from tests.baselines.brute_force import optimum
from tests.support import (
    EXTENSIONS,
    SMALL,
    arriving,
    build,
    limited_instance,
    made_extreme,
    overlapping,
    random_instance,
    reference,
    request,
    server,
    user,
    with_extension,
)

ALL = {"users_per_cell": 2, "horizon": 60, "uplink_channels": 1.0, "server_capacity_hz": 1e9}


def awkward(count, **sizes):
    for seed in range(count):
        instance = (random_instance if seed % 3 else limited_instance)(seed, **sizes)
        yield with_extension(made_extreme(instance, seed) if seed % 5 == 0 else instance, EXTENSIONS[seed % 4], seed)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_the_reference_optima(extension):
    instance, best = reference(f"small/timed-{extension}"), SMALL[f"timed-{extension}"]["optimum"]
    result = baselines.solve(instance, "exact")
    assert result.cost == pytest.approx(best, rel=1e-4)
    assert max(baselines.lower_bound(instance), result.lower_bound) <= best


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("seed", range(4))
def test_against_brute_force(extension, seed):
    instance = with_extension(random_instance(seed, users=2, requests=1, servers=2, length=2), extension, seed)
    best, result = optimum(instance), baselines.solve(instance, "exact")
    assert max(baselines.lower_bound(instance), result.lower_bound) <= best
    assert (result.optimal, result.cost) == (True, pytest.approx(best, rel=2e-4))
    together = arriving(instance, range(instance.num_requests), [99] * instance.num_requests)
    assert baselines.solve(together, "hindsight").lower_bound <= best


def test_the_two_slaves_agree():
    for instance in (*awkward(24, users=4, requests=3), mec_env.generate("latency", **ALL)):
        native, cvxpy = (baselines.solve(instance, "all-edge", allocator=each) for each in ("native", "cvxpy"))
        assert native.cost == pytest.approx(cvxpy.cost, rel=1e-5)


def test_a_device_runs_at_the_clock_where_energy_and_delay_balance():
    # 10 w f**2 + 2.5 w / f is least at f = 0.5 GHz. A slower device gives all that it has.
    for ghz, clock in ((1.0, 0.5), (0.3, 0.3)):
        plain = build([server(1, [])], [user(request(100), ghz=ghz)])
        for solver in ("exact", "gtda", "greedy", "all-local"):
            report = baselines.solve(dataclasses.replace(plain, request_delay_cost_per_s=[2.5]), solver).report
            assert (report.cost, report.mean_latency_s) == pytest.approx((clock**2 + 0.25 / clock, 0.1 / clock))


def test_channels_are_shared_by_the_root_of_the_cost_of_delay():
    # Computing is free, so only the uplinks' delays compete: 0.04 / s and 0.01 / (1 - s) are least at s = 2/3.
    plain = build([server(9)], [user(request(100), ghz=0.01)] * 2, theta_tx=1.0)
    instance = dataclasses.replace(plain, request_delay_cost_per_s=[0.4, 0.1], server_uplink_channels=[1.0])
    result = baselines.solve(instance, "exact")
    assert [each.uplink_share for each in result.solution.decisions] == pytest.approx([2 / 3, 1 / 3], rel=1e-5)
    assert result.scarce[0][:3] == ("uplink", (0,), pytest.approx(0.04 / (2 / 3) ** 2, rel=2e-2))


def test_the_request_with_the_lower_penalty_is_the_one_rejected():
    plain = build([server(0.5)], [user(request(400), ghz=0.1)] * 2)
    for penalties in ([0.3, 2.0], [2.0, 0.3]):
        result = baselines.solve(dataclasses.replace(plain, request_reject_penalty=penalties), "price")
        assert (result.report.rejected, result.report.penalty_cost) == (1, 0.3)


@pytest.mark.parametrize("solver", ["gtda", "gtda-repair", "hoda", "gojra"])
def test_the_papers_algorithms_take_full_channels_for_a_missing_link(solver):
    # Each needs more than a tenth of a channel.
    plain = build([server(90)], [user(request(300), ghz=0.1)] * 3)
    assert baselines.solve(dataclasses.replace(plain, server_uplink_channels=[0.25]), solver).report.rejected == 1


def test_every_solver_is_feasible_and_above_the_bound():
    for instance in (mec_env.generate("latency", **ALL), *awkward(12, users=4, requests=4, servers=4, length=4)):
        results = [baselines.solve(instance, name, allocator="native", time_limit=0.1) for name in baselines.SOLVERS]
        assert all(result.report.feasible for result in results)
        assert baselines.lower_bound(instance) <= min(result.cost for result in results)


def test_every_online_solver_is_feasible_and_above_the_bound():
    episodes = (overlapping(each, seed) for seed, each in enumerate(awkward(12, users=4, requests=3)))
    for episode in (mec_env.generate_online("latency", **ALL), *episodes):
        costs = [baselines.solve(episode, solver, time_limit=0.2).cost for solver in baselines.ONLINE_SOLVERS]
        assert baselines.lower_bound(episode) <= min(costs)


@pytest.mark.parametrize("online", [False, True])
def test_a_higher_cost_of_delay_buys_a_lower_latency(online):
    draw = mec_env.generate_online if online else mec_env.generate
    instances = [draw(users_per_cell=2, horizon=100, delay_cost_per_s=each) for each in (0, 0.01, 0.1)]
    for solver in ("price", "market"):
        latencies = [baselines.solve(instance, solver).report.mean_latency_s for instance in instances]
        assert latencies[0] == pytest.approx(0.8)
        assert (np.diff(latencies) < -0.01).all()
