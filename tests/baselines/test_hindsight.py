import itertools

import numpy as np
import pytest

import baselines
import mec_env
from baselines.hindsight import bound, solver
from baselines.hindsight.devices import best_schedule
from baselines.online.rivals import ONLINE
from tests.support import (
    arriving,
    build,
    limited_instance,
    made_extreme,
    overlapping,
    request,
    server,
    user,
    with_huge_penalty,
)


def test_a_devices_schedule_is_the_best_of_all():
    rng = np.random.default_rng(0)
    for _ in range(30):
        starts = np.sort(rng.integers(6, size=6))
        ends, off = starts + rng.integers(1, 5, 6), rng.uniform(0.5, 2, 6)
        costs, loads = np.sort(rng.uniform(0, 1.5, (6, 2))), np.sort(rng.uniform(0.2, 0.7, (6, 2)))[:, ::-1]
        present = (starts <= starts[:, None]) & (starts[:, None] < ends)
        all_costs, all_loads, rows = np.column_stack((costs, off)), np.column_stack((loads, 0 * off)), np.arange(6)
        fitting = [
            ways for ways in itertools.product(range(3), repeat=6) if (present @ all_loads[rows, ways]).max() <= 1
        ]
        found = best_schedule(starts, ends, off, costs, loads, 1.0)
        assert found.cost == pytest.approx(min(all_costs[rows, ways].sum() for ways in fitting))
        assert (tuple(found.ways % 3) in fitting, all_costs[rows, found.ways].sum()) == (
            True,
            pytest.approx(found.cost),
        )


def test_hindsight_keeps_the_device_for_the_request_that_cannot_leave():
    # The first is cheaper on its device, but the second needs that room, and no server has its function.
    static = build([server(9, ["a"], price=3e-9)], [user(request(300), request(300, names="z"), ghz=0.5)])
    episode = arriving(static, [0, 1], [5, 5])
    result = baselines.solve(episode, "hindsight")
    assert [decision.mode for decision in result.solution.decisions] == ["offload", "local"]
    assert (result.hindsight, result.optimal, baselines.solve(episode, "greedy").report.rejected) == (True, True, 1)


def test_the_bound_counts_a_rejection_that_only_a_run_of_overlaps_forces():
    # Each overlaps only its neighbours, and the device holds one. So at most every other one runs.
    episode = arriving(build([server(1, [])], [user(*[request(200)] * 5, ghz=0.3)]), range(5), [1.5] * 5)
    assert baselines.lower_bound(episode) == pytest.approx(2 + 3 * 10 * 0.2**3, rel=1e-4)


@pytest.mark.parametrize("penalty", [1e11, 1e13, 1e15, 1e17, 1e20])
def test_a_huge_penalty_does_not_round_the_bound_up(penalty):
    # No server has their functions, and the device holds each in turn.
    sizes = np.array([170, 230, 290])
    static = build([server(1, [])], [user(*map(request, sizes), ghz=0.6)], reject_penalty=penalty)
    optimum = 10 * ((sizes / 1000) ** 3).sum()
    assert optimum * (1 - 1e-4) < baselines.lower_bound(arriving(static, range(3), [1.5] * 3)) <= optimum


def test_huge_penalties_leave_both_bounds_below_the_costs():
    for seed in range(20):
        static = with_huge_penalty(limited_instance(seed, requests=3), seed)
        for instance in (static, overlapping(static, seed)):
            assert baselines.lower_bound(instance) <= baselines.solve(instance, "price").cost


def test_it_is_near_its_bound_and_repeats():
    episode = mec_env.generate_online(horizon=250)
    first, second = (baselines.solve(episode, "hindsight", seed=1) for _ in range(2))
    assert first.solution == second.solution
    assert 0 < first.gap < 0.04


def test_awkward_episodes_stay_above_the_bound():
    for seed in range(30):
        episode = overlapping(made_extreme(limited_instance(seed, requests=3), seed), seed)
        result = baselines.solve(episode, "hindsight")
        assert result.lower_bound <= min(result.cost, baselines.solve(episode, "lookahead").cost)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"delay_cost_per_s": 1, "data_bits": 1e4},
        {"delay_cost_per_s": 0.1},
        {"uplink_channels": 0.5},
        {"link_bandwidth_bps": 5e4},
        {"server_memory_bytes": 1e9, "function_memory_bytes": (5e7, 4e8)},
        {"scenario": "latency"},
    ],
    ids=lambda settings: "+".join(settings),
)
def test_no_online_rule_beats_it(settings):
    for seed in (200, 201):
        episode = mec_env.generate_online(seed=seed, horizon=25, users_per_cell=1, server_capacity_hz=3e8, **settings)
        result = baselines.solve(episode, "hindsight", seed=seed)
        assert (
            result.lower_bound <= result.cost <= min(baselines.solve(episode, name, seed=seed).cost for name in ONLINE)
        )
        assert (result.cut_short, result.warnings) == (False, ())


def test_with_a_cost_of_delay_its_own_plan_beats_the_greedy_rule(monkeypatch):
    monkeypatch.setattr(solver, "ONLINE", {"market": ONLINE["market"]}, raising=False)
    for seed in (0, 200, 201):
        episode = mec_env.generate_online(seed=seed, horizon=25, users_per_cell=2, data_bits=1e4, delay_cost_per_s=1)
        assert baselines.solve(episode, "hindsight").cost < baselines.solve(episode, "greedy").cost


def test_it_names_the_rules_that_it_had_no_time_to_play():
    result = baselines.solve(mec_env.generate_online(horizon=25), "hindsight", time_limit=1e-6)
    assert any("these rules may cost less" in warning and "greedy" in warning for warning in result.warnings)


def test_fewer_peaks_or_no_time_only_lower_the_bound(monkeypatch):
    episode = mec_env.generate_online(horizon=300)
    whole, hurried = baselines.lower_bound(episode), baselines.solve(episode, "hindsight", time_limit=1e-6)
    assert (hurried.cut_short, 0 <= hurried.lower_bound <= whole) == (True, True)
    monkeypatch.setattr(bound, "HINDSIGHT", bound.HINDSIGHT._replace(priced_rows=40))
    assert 0.8 * whole < baselines.lower_bound(episode) < whole
