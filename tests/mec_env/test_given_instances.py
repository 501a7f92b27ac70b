"""``reset(options={"instance": ...})``. The reference is an environment that was made for that instance or seed."""

import pickle
from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import mec_env
from mec_env import InputError, multi_agent

SMALL = {"users_per_cell": 2, "horizon": 12}
STATIC_IDS = ["JCORA-v0", "JCORA-Chain-v0", "JCORA-Batch-v0", "JCORA-Allocate-v0", "JCORA-Market-v0", "JCORA-Prices-v0"]
ONLINE_IDS = ["JCORA-Online-v0", "JCORA-Allocate-Online-v0", "JCORA-Market-Online-v0", "JCORA-Prices-Online-v0"]


def draw(online, seed=3, **settings):
    return (mec_env.generate_online if online else mec_env.generate)(seed=seed, **{**SMALL, **settings})


def free_share(state):
    return state.server_free_hz / state.server_capacity_hz


def episode(env, **reset):
    env.action_space.seed(0)
    steps, ended = [env.reset(**reset)[0]], False
    while not ended:
        steps.append(env.step(env.action_space.sample()))
        ended = steps[-1][2] or steps[-1][3]
    return steps


@pytest.mark.parametrize(
    ("env_id", "options"),
    [(env_id, {}) for env_id in STATIC_IDS + ONLINE_IDS]
    + [(env_id, {"observation": seen}) for env_id in ("JCORA-v0", "JCORA-Batch-v0") for seen in ("graph", free_share)],
)
def test_a_given_instance_is_played_for_one_episode(env_id, options):
    instance = draw(env_id in ONLINE_IDS, data_bits=3e5, reject_penalty=2)
    env, untouched = (gym.make(env_id, **SMALL, **options) for _ in range(2))
    expected = episode(gym.make(env_id, instance=instance, **options))
    np.testing.assert_equal(episode(env, seed=1, options={"instance": instance}), expected)
    assert env.unwrapped.instance == instance
    assert mec_env.evaluate(instance, env.unwrapped.solution).cost == pytest.approx(expected[-1][-1]["cost"])
    np.testing.assert_equal(episode(env), episode(untouched, seed=1))


@pytest.mark.parametrize(
    ("env_id", "generate", "scenario"),
    [
        ("JCORA-v0", mec_env.generate, "paper"),
        ("JCORA-Prices-v0", mec_env.generate, "paper"),
        ("JCORA-Online-v0", mec_env.generate_online, "paper"),
        ("JCORA-Prices-Online-v0", mec_env.generate_online, "paper"),
        ("JCORA-Queue-v0", mec_env.generate_online, "queues"),
    ],
)
def test_each_way_to_the_same_instance_that_the_docstrings_give(env_id, generate, scenario):
    env, instance = gym.make(env_id, **SMALL), generate(scenario, seed=0, **SMALL)
    drawn = env.reset(seed=0)[1]["instance_seed"]
    assert instance != env.unwrapped.instance == generate(scenario, seed=drawn, **SMALL)
    for options in ({"instance": instance}, {"instance_seed": 0}):
        _, *steps = episode(env, options=options)
        assert env.unwrapped.instance == instance
        assert mec_env.evaluate(instance, env.unwrapped.solution).cost == pytest.approx(-sum(step[1] for step in steps))


@pytest.mark.parametrize("env_id", ["JCORA-v0", "JCORA-Batch-v0"])
@pytest.mark.parametrize("observation", ["priced", "plain", "graph"])
def test_a_smaller_instance_is_padded_and_may_be_a_file(env_id, observation, tmp_path):
    instance = draw(False, users_per_cell=1, topology="ring", chain_length=1)
    mec_env.save_instance(instance, tmp_path / "small.json")
    env = gym.make(env_id, observation=observation, **SMALL)
    first, *steps = episode(env, options={"instance": tmp_path / "small.json"})
    assert all(seen in env.observation_space for seen in (first, *(step[0] for step in steps)))
    assert -sum(step[1] for step in steps) == pytest.approx(mec_env.evaluate(instance, env.unwrapped.solution).cost)
    assert env.reset(options={"instance": instance})[1]["instance_seed"] == -1


@pytest.mark.parametrize(
    ("env_id", "observation", "settings", "words"),
    [
        ("JCORA-v0", "priced", {"cells": 3}, "3 servers, not 4"),
        ("JCORA-v0", "graph", {"cells": 5}, "5 servers, not 4"),
        ("JCORA-v0", "plain", {"link_bandwidth_bps": 1e5}, "with limits"),
        ("JCORA-v0", "graph", {"chain_length": 8}, "instance: .* the 8 that are needed"),
        ("JCORA-v0", lambda state: np.zeros(len(state.decisions)), {"users_per_cell": 1}, "its observations lie in"),
        ("JCORA-Batch-v0", "priced", {"users_per_cell": 3}, "60 requests, and they have room for 40"),
        ("JCORA-Batch-v0", "graph", {"cells": 3}, "3 servers, not 4"),
    ],
)
def test_an_instance_that_does_not_fit_is_refused_and_the_episode_goes_on(env_id, observation, settings, words):
    env, untouched = (gym.make(env_id, observation=observation, **SMALL) for _ in range(2))
    for each in (env, untouched):
        each.reset(seed=0)
    with pytest.raises(InputError, match=words):
        env.reset(options={"instance": draw(False, **settings)})
    action = env.action_space.sample()
    np.testing.assert_equal(env.step(action), untouched.step(action))


@pytest.mark.parametrize(
    ("make", "online"),
    [(lambda env_id=env_id: gym.make(env_id, **SMALL), env_id in ONLINE_IDS) for env_id in STATIC_IDS + ONLINE_IDS]
    + [(lambda: gym.make_vec("JCORA-v0", 2, **SMALL), False), (lambda: multi_agent.env(**SMALL), False)],
)
def test_bad_options_are_refused_by_name(make, online):
    env = make()
    env.reset(seed=0)
    for options, words in (
        ({"instanse": 1}, "did you mean 'instance'"),
        ({"instance": 3}, "expected an Instance or a file"),
        ({"instance": draw(not online)}, "this environment plays"),
        ({"instance": draw(online), "instance_seed": 0}, "not both"),
        (draw(online), "expected a dictionary"),
    ):
        with pytest.raises(InputError, match=words):
            env.reset(options=options)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("env_id", ["JCORA-Chain-v0", "JCORA-Online-v0"])
def test_a_batch_plays_it_as_single_environments_do(env_id, mode):
    ours = gym.make_vec(env_id, 3, autoreset_mode=mode, threads=2, **SMALL)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(env_id, **SMALL)] * 3, autoreset_mode=mode)
    instance, random = draw(env_id in ONLINE_IDS, users_per_cell=1, horizon=5), np.random.default_rng(0)
    for options in ({"instance": instance}, None):
        np.testing.assert_equal(ours.reset(seed=0, options=options), theirs.reset(seed=0, options=options))
        for actions in random.integers(6, size=(70, 3)):
            np.testing.assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])


def test_each_episode_of_a_batch_may_have_its_own():
    envs, instance = gym.make_vec("JCORA-Online-v0", 3, **SMALL), draw(True, users_per_cell=1)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="reset them all"):
        envs.reset(options={"instance": instance, "reset_mask": np.array([True, False, False])})
    envs.reset(options={"instance": [instance, None, None], "instance_seed": [None, 7, None]})
    assert [envs.instance(0), envs.instance(1)] == [instance, draw(True, 7)]
    envs = pickle.loads(pickle.dumps(envs))
    *_, (_, _, terminated, truncated, _) = (envs.step(np.zeros(3, int)) for _ in range(SMALL["horizon"]))
    assert (terminated.tolist(), truncated.tolist()) == ([True, False, False], [False, True, True])


def turns(env, **reset):
    env.reset(**reset)
    steps, random = [], np.random.default_rng(0)
    while not any((*env.terminations.values(), *env.truncations.values())):
        steps.append((env.agent_selection, deepcopy(env.observe(env.agent_selection))))
        assert env.state() in env.state_space
        env.step(int(random.integers(6)))
        steps.append({agent: reward for agent, reward in env.rewards.items() if reward})
    return steps, env.solution.decisions


@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("agents", ["users", "stations"])
def test_many_agents_play_it_and_those_that_it_lacks_are_idle(agents, online):
    env, untouched = (multi_agent.env(agents, online=online, **SMALL) for _ in range(2))
    instance = draw(online, users_per_cell=1, horizon=3)
    found = turns(env, seed=0, options={"instance": instance})
    reference = multi_agent.env(agents, instance=instance)
    np.testing.assert_equal(found, turns(reference, seed=0, options={"instance_seed": 0}))
    assert env.possible_agents == untouched.possible_agents
    np.testing.assert_equal(turns(env, seed=1), turns(untouched, seed=1))


def test_the_parallel_form_takes_it_and_refuses_more_than_its_spaces_hold():
    env, instance = multi_agent.parallel_env(**SMALL), draw(False)
    expected = env.reset(options={"instance_seed": 3})[0], env.state()
    np.testing.assert_equal((env.reset(options={"instance": instance})[0], env.state()), expected)
    for settings, words in (({"users_per_cell": 3}, "user 8"), ({"requests_per_user": 6}, "room for 40")):
        with pytest.raises(InputError, match=words):
            env.reset(options={"instance": draw(False, **settings)})
    assert env.instance == instance
