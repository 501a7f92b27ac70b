"""The rules, the annealing and the bound for requests that wait in queues."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import baselines
import mec_env
from baselines.queues.bound import queue_bound
from baselines.queues.parameters import BOUND
from baselines.timer import Timer
from baselines.unavoidable import unavoidable_rejections
from mec_env import InputError
from mec_env.queues.dynamics import assign
from mec_env.queues.tables import queues_of, solution_of
from tests.queue_support import REFERENCES, arrival, brute_force, crowded, queued
from tests.support import SMALL, reference

SHORT_ASCENT = BOUND._replace(steps=8)


def busy(seed=0, **settings):
    return mec_env.generate_online("queues", seed, **{"horizon": 100, "arrival_rate_hz": 25, **settings})


def places(result):
    return [decision.servers[0] if decision.servers else decision.mode for decision in result.solution.decisions]


@pytest.mark.parametrize("name", REFERENCES)
def test_hindsight_finds_the_reference_optima(name):
    result = baselines.solve(reference(f"small/{name}"), "hindsight")
    assert result.lower_bound <= result.cost == pytest.approx(SMALL[name]["optimum"], rel=1e-6)
    assert (result.hindsight, result.cut_short, result.report.dropped) == (True, False, 0)


def test_the_bound_is_never_above_brute_force_even_when_labels_merge():
    helped = 0
    for seed in range(150):
        instance = crowded(seed, users=3, requests=3)
        if instance.num_requests > 7:
            continue
        queues, optimum = queues_of(instance), brute_force(instance)
        bounds = [queue_bound(queues, Timer(), SHORT_ASCENT._replace(labels=labels)) for labels in (24, 2, 1)]
        assert max(bounds) <= optimum * (1 + 1e-9)
        helped += bounds[0] > 1.01 * queue_bound(queues, Timer(1e-9))
    assert helped >= 5  # so that prices were tested, and not only the devices' programs


def test_with_one_device_and_no_server_the_bound_is_the_optimum():
    arrivals = [arrival(k / 10, work, rate_bps=1, kappa=0) for k, work in enumerate((700, 400, 300, 500, 200, 600))]
    instance = dataclasses.replace(queued(arrivals), request_delay_cost_per_s=[0.5] * 6)
    assert baselines.lower_bound(instance) == pytest.approx(brute_force(instance))


def test_the_bound_is_close_under_load_and_a_long_silence_does_not_loosen_it():
    instance = busy()
    assert baselines.solve(instance, "hindsight").gap < 0.08
    arrivals = instance.arrivals.copy()
    arrivals["time_s"] += 1e6
    late = dataclasses.replace(instance, arrivals=arrivals)
    assert baselines.lower_bound(late) == pytest.approx(baselines.lower_bound(instance), rel=5e-3)


def test_changing_decisions_in_any_order_keeps_the_evaluators_cost():
    for seed in range(20):
        instance, random = crowded(seed, 4, 8, 3), np.random.default_rng(seed)
        queues, total = queues_of(instance), 0.0
        for request in (*random.permutation(instance.num_requests), *random.integers(instance.num_requests, size=30)):
            open_actions = np.append(queues.options["cost"][request] < np.inf, True)
            total += assign(queues, request, random.choice(np.flatnonzero(open_actions)))
        assert total == pytest.approx(mec_env.evaluate(instance, solution_of(instance, queues.requests["action"])).cost)


@pytest.mark.parametrize(("solver", "column"), [("greedy", "action_cost"), ("earliest-finish", "action_delay_s")])
def test_a_rule_takes_the_least_of_what_the_state_shows(solver, column):
    env, over = gym.make("JCORA-Queue-v0", instance=busy(deadline_s=0.15)).unwrapped, False
    env.reset(seed=0)
    while not over:
        values = getattr(env.state, column)
        over = env.step(values.argmin() if values.min() < values[-1] else len(values) - 1)[2]
    assert baselines.solve(env.instance, solver).solution == env.solution


def test_the_fixed_rules():
    instance = queued([arrival(0, 100, home=1), arrival(0, 2000)], (1, 1, 1), [(0, 1)])
    assert places(baselines.solve(instance, "all-local")) == ["local", "local"]
    assert places(baselines.solve(instance, "all-edge")) == [1, 0]
    assert {places(baselines.solve(instance, "random", seed=seed))[1] for seed in range(20)} == {"local", 0, 1}
    assert unavoidable_rejections(instance) == 1


def test_charges_beat_greed_under_load():
    instance = busy(horizon=500, arrival_rate_hz=15)
    assert baselines.solve(instance, "best-rule").cost < 0.85 * baselines.solve(instance, "greedy").cost


@pytest.mark.parametrize(
    "settings",
    [{"reject_penalty": 0}, {"reject_penalty": 1e20}, {"deadline_s": 1e9}, {"deadline_s": 1e-6}, {"horizon": 1}],
)
def test_every_solver_stays_above_the_bound_at_extreme_settings(settings):
    instance = busy(**{"horizon": 6, **settings})
    *rules, hindsight = (baselines.solve(instance, name) for name in baselines.QUEUE_SOLVERS)
    assert hindsight.lower_bound <= hindsight.cost <= min(each.cost for each in rules) * (1 + 1e-9)


def test_with_no_time_hindsight_still_has_a_solution_and_a_bound():
    result = baselines.solve(busy(), "hindsight", time_limit=1e-6)
    assert result.cut_short
    assert 0 < result.lower_bound < result.cost <= baselines.solve(busy(), "best-rule").cost


def test_a_solver_of_another_model_names_those_that_fit():
    for name in {*baselines.SOLVERS, *baselines.ONLINE_SOLVERS} - set(baselines.QUEUE_SOLVERS):
        with pytest.raises(InputError, match="with queues; these do: best-rule, greedy"):
            baselines.solve(queued([arrival(0, 1)]), name)
    with pytest.raises(InputError, match="does not solve static instances"):
        baselines.solve(reference("tiny-0"), "earliest-finish")


@pytest.mark.parametrize("name", REFERENCES)
def test_brute_force_itself_finds_the_reference_optima(name):
    assert brute_force(reference(f"small/{name}")) == pytest.approx(SMALL[name]["optimum"], rel=1e-6)


def test_no_rule_depends_on_a_later_arrival():
    for name in set(baselines.QUEUE_SOLVERS) - {"hindsight"}:
        short, long = (baselines.solve(busy(horizon=horizon, arrival_rate_hz=12), name) for horizon in (60, 200))
        assert places(short) == places(long)[:60]
