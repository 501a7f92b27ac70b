import itertools
import math

import cvxpy
import numpy as np
import pytest
from ortools.algorithms.python import knapsack_solver

import baselines
import mec_env
from baselines.gtda.shortcut import Shortcut
from baselines.gtda.step_0 import most_that_fit
from tests.support import VALUES, build, reference, request, server, user


def outcome(instance):
    return [d.servers or d.mode for d in baselines.solve(instance, "gtda", allocator="native").solution.decisions]


def test_step_zero_matches_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(100):
        sizes, costs, room = rng.random(7), rng.random(7), 3 * rng.random()
        subsets = (np.array(bits) for bits in itertools.product([False, True], repeat=7))
        best = min((s for s in subsets if sizes[s].sum() <= room), key=lambda s: (-s.sum(), costs[s].sum()))
        assert most_that_fit(sizes, costs, room).tolist() == best.tolist()


def test_a_servers_knapsack_holds_as_many_as_ortools_can():
    rng = np.random.default_rng(1)
    for _ in range(20):
        sizes = rng.integers(20, 200, 12).tolist()
        solver = knapsack_solver.KnapsackSolver(knapsack_solver.SolverType.KNAPSACK_DYNAMIC_PROGRAMMING_SOLVER, "")
        solver.init([1] * 12, [sizes], [630])
        placed = outcome(build([server(0.7)], [user(*map(request, sizes), ghz=0.001)]))
        assert placed.count((0,)) == solver.solve()


def test_step_two_offloads_only_what_gains():
    # Locally 0.01 and 0.00001; offloaded about 0.0005 each.
    instance = build([server(5)], [user(request(100), request(10))])
    assert outcome(instance) == [(0,), "local"]
    assert baselines.solve(instance).cost == pytest.approx(0.0005 + 0.5e-3 * math.expm1(0.1 / 0.9) * 0.9 + 1e-5)


def test_a_chain_splits_and_the_better_ranked_server_goes_first():
    # Each function is estimated at 0.28 / (1 - 0.1 - 2 * 0.1) = 0.4 GHz.
    servers, users = [server(0.5), server(1), server(1.5)], [user(request(140, 140), ghz=0.01)]
    assert outcome(build(servers, users, [(0, 1), (0, 2)])) == [(0, 2)]
    assert outcome(build(servers, users, [(0, 1), (0, 2), (1, 2)])) == [(0, 1)]


def test_a_function_is_placed_only_where_its_chain_can_go_on():
    servers = [server(5, []), server(9, ["a"]), server(1, ["a"]), server(1, ["b"])]
    assert outcome(build(servers, [user(request(100, 100), ghz=0.01)], [(0, 1), (0, 2), (2, 3)])) == [(2, 3)]


def test_a_move_that_loses_a_request_is_undone():
    # The server holds one of the two. Moving the smaller in would push out one that cannot run locally.
    instance = build([server(0.5)], [user(request(400), ghz=0.1), user(request(300))], reject_penalty=0.01)
    assert outcome(instance) == [(0,), "local"]


def test_an_allowance_that_leaves_no_time_gives_way_to_the_real_walk():
    instance = build([server(5), server(5)], [user(request(10, 10, 10), ghz=0.001, deadline_s=0.35)], [(0, 1)])
    assert outcome(instance) == [(0, 0, 0)]


def test_a_walk_slower_than_its_allowance_is_estimated_again():
    # The allowance is the mean of 0.1 and 0.5 s. The real walk takes 0.5 s and needs 0.25 GHz.
    def through(ghz):
        data = build([server(1, []), server(1, []), server(ghz)], [user(request(100), ghz=0.01)], [(0, 1), (0, 2)])
        links = data.links.copy()
        links["delay_s"][1] = 0.5
        return outcome(type(data)(**{**vars(data), "links": links}))

    assert (through(0.24), through(0.26)) == (["reject"], [(2,)])


def test_gtda_lands_where_a_plain_one_should():
    ratios = [
        baselines.solve(reference(f"paper-{k}"), allocator="native").cost / VALUES[f"paper-{k}"]["lower_bound"]
        for k in range(4)
    ]
    assert 1.2 < np.mean(ratios) < 1.3


def test_a_time_limit_stops_step_two_and_says_so():
    result = baselines.solve(reference("paper-0"), time_limit=1e-9)
    assert "time limit" in result.warnings[0]
    assert result.cut_short
    assert result.report.offloaded < baselines.solve(reference("paper-0")).report.offloaded


@pytest.mark.parametrize(("allocator", "calls"), [(None, 1), ("native", 0), ("cvxpy", 3)])
def test_cvxpy_judges_moves_only_when_asked_to(allocator, calls, monkeypatch):
    instance, problems, solve = build([server(5)], [user(request(100), request(200))]), [], cvxpy.Problem.solve
    baselines.solve(instance, allocator=allocator)  # which warms up
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda self, **options: problems.append(solve(self, **options)))
    assert baselines.solve(instance, allocator=allocator).report.offloaded == 2
    assert len(problems) == calls


def test_repair_finds_the_walk_that_a_full_server_hid():
    # Home takes the first function, since server 1 has the second. But that is too small, and server 3 is out of reach.
    servers = [server(5, ["a"]), server(0.01, ["b"]), server(5, ["a"]), server(5, ["b"])]
    instance = build(servers, [user(request(100, 100), ghz=0.01)], [(0, 1), (0, 2), (2, 3)])
    assert outcome(instance) == ["reject"]
    result = baselines.solve(instance, "gtda-repair")
    assert result.solution.decisions[0].servers == (2, 3)
    assert result.cost == pytest.approx(0.0005 + 0.5e-3 * math.expm1(0.2 / 0.7) * 0.7, rel=1e-6)


def test_repair_is_gtda_where_nothing_is_rejected():
    repaired, plain = (baselines.solve(reference("idle"), name) for name in ("gtda-repair", "gtda"))
    assert repaired.solution == plain.solution


@pytest.mark.parametrize("seed", range(16))
def test_the_shortcut_for_large_networks_decides_as_placing_everything_does(seed, monkeypatch):
    rng, verdicts, judge = np.random.default_rng(seed), [], Shortcut.judge
    settings = {
        "cells": int(rng.integers(8, 16)),
        "topology": ("grid", "ring", "full-mesh", "mesh-c-bs")[seed % 4],
        "library_size": 5 if seed % 3 == 0 else None,
        "data_bits": rng.uniform(7e5, 1.3e6),
        "bandwidth_hz": 3e4 if seed % 5 == 0 else 3e5,  # slow uplinks, so that some chains are estimated again
        "cycles_per_bit": 350 if seed == 7 else (200, 500),
    }
    instance = mec_env.generate(seed=seed, users_per_cell=5, **settings)
    monkeypatch.setattr(Shortcut, "judge", lambda *given: verdicts.append(judge(*given)) or verdicts[-1])
    quick = baselines.solve(instance, "gtda", allocator="native")
    monkeypatch.setattr(Shortcut, "judge", lambda *_: None)
    assert quick.solution == baselines.solve(instance, "gtda", allocator="native").solution
    assert any(verdicts) or seed % 5 == 0


@pytest.mark.parametrize(
    "settings", [{"cycles_per_bit": 350, "data_ratio": 0.45, "chain_length": 3}, {"topology": "topohub:Abilene"}]
)
def test_ties_and_unequal_delays_are_left_to_the_full_method(settings, monkeypatch):
    instance = mec_env.generate(**{"cells": 9, "topology": "grid", **settings})
    quick = baselines.solve(instance, "gtda", allocator="native")
    monkeypatch.setattr(Shortcut, "judge", lambda *_: None)
    assert quick.solution == baselines.solve(instance, "gtda", allocator="native").solution
