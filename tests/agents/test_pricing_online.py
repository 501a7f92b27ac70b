"""Training and playing an agent that prices arrivals."""

import gymnasium as gym
import numpy as np
import pytest

import agents
import jcora
import mec_env
from agents.storage.run_folder import RunFolder
from agents.trainers.defaults import new_settings
from agents.trainers.online_recipe import first_online_weights, online_deviations
from agents.trainers.validation import merit
from baselines.pricing.network import outputs
from mec_env import InputError

ID = "JCORA-Prices-Online-v0"
CROWDED = mec_env.load_scenario("memory", users_per_cell=2, server_memory_bytes=1.5e9, horizon=50)
QUICK = {"env": ID, "num_envs": 16, "validation_instances": 1, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    agents.train(folder, scenarios=CROWDED, steps=64_000, checkpoint_steps=32_000, **QUICK)
    return RunFolder(folder)


def mean_cost(agent, seeds):
    return np.mean([mec_env.evaluate(*pair).cost for pair in agent.play(list(seeds), scenario=CROWDED)])


def test_a_short_run_beats_the_reference_prices(run, tmp_path):
    untrained = agents.train(tmp_path, scenarios=CROWDED, steps=0, **QUICK)
    assert mean_cost(agents.load(run.path), range(40)) < 0.85 * mean_cost(untrained, range(40))


def test_a_step_is_an_arrival_and_the_best_model_is_chosen_on_further_episodes(run):
    curve = run.read_curve()
    assert [point["steps"] for point in curve] == [32_000, 64_000]
    best = min(point["further_cost"] for point in curve)
    assert mean_cost(agents.load(run.path), mec_env.VALIDATION_SEEDS[:128]) == pytest.approx(best)
    assert merit({"gap": 0.9, "cost": 9, "further_cost": 1}) < merit({"gap": 0.1, "cost": 1, "further_cost": 2})


def test_solve_is_predict_in_the_environment(run):
    agent, episode = agents.load(run.path), mec_env.generate_online("backhaul", 3, cells=5, horizon=60)
    env = gym.make(ID, instance=episode).unwrapped
    observation, over = env.reset(seed=0)[0], False
    while not over:
        observation, _, over, _, info = env.step(agent.predict(observation, deterministic=True)[0])
    assert agent.solve(episode).cost == pytest.approx(info["cost"], rel=1e-9)
    assert agent.solve(episode, samples=2).hindsight


def test_a_run_may_start_from_another_and_play_ones_own_episodes(run, tmp_path):
    episodes = [mec_env.generate_online(seed=k, cells=2 + k, users_per_cell=1, horizon=10) for k in range(3)]
    agent = agents.train(tmp_path, init=run.path, instances=episodes, num_envs=2, steps=40, progress=False)
    assert agent.env_id == ID
    assert [point["steps"] for point in RunFolder(tmp_path).read_curve()] == [0, 40]


def test_the_id_is_the_only_choice_that_is_needed():
    settings = new_settings({"env": ID})
    assert (settings.algo, settings.online, settings.rounds) == ("evolution", True, None)


def test_a_larger_network_gets_fewer_steps_but_enough_generations():
    def steps(**settings):
        return new_settings({"env": ID, "scenarios": mec_env.load_scenario(**settings)}).steps

    assert steps(cells=2) == steps()
    assert steps(scenario="memory") == pytest.approx(steps() * (6 + 6) / (8 + 6))
    assert steps(cells=42, topology="grid") == steps() / 4
    assert steps(cells=44, topology="grid", horizon=5000) == 100 * 32 * 5000
    assert new_settings({"env": ID, "steps": 7}).steps == 7


@pytest.mark.parametrize("units", [0, 1, 2, 5])
def test_the_first_prices_are_the_references_and_each_kind_of_row_can_learn(units):
    random = np.random.default_rng(0)
    env = gym.make(ID, scenario="memory", link_bandwidth_bps=1e6, uplink_channels=4).unwrapped
    rows, first = env.layout.rows(env.reset(seed=0)[0]), first_online_weights(units, random)
    at_first, tried = np.zeros((2, len(rows)))
    outputs(first, rows, at_first)
    outputs(random.normal(first, online_deviations(units)), rows, tried)
    assert at_first == pytest.approx(0, abs=1e-12)
    assert np.abs(tried).min() > 1e-4
    assert np.abs(tried).max() < 1


def test_the_shipped_agent_beats_the_tuned_rule_where_memory_is_scarce():
    result = jcora.benchmark(["pricing-online", "best-rule"], suite="online-memory", instances=6, progress=False)
    assert result.summary["pricing-online"]["cost"] < result.summary["best-rule"]["cost"]


def test_what_belongs_to_static_episodes_is_refused(run):
    agent = agents.load(run.path)
    for call, words in (
        (lambda: new_settings({"env": ID, "rounds": 8}), "go with JCORA-Prices-v0 only"),
        (lambda: agent.solve(mec_env.generate_online(CROWDED), rounds=8), "which has none"),
        (lambda: agent.solve(mec_env.generate()), "online instances, and only those"),
    ):
        with pytest.raises(InputError, match=words):
            call()
