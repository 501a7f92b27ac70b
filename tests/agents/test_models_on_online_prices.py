"""Stable-Baselines3's own algorithms on ``JCORA-Prices-Online-v0``."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
from jcora.methods.policies import Policy, player
from tests.baselines.test_online_prices import ID, SMALL


@pytest.mark.parametrize(("algorithm", "settings"), [(PPO, {"n_steps": 64}), (SAC, {"learning_starts": 60})])
def test_stock_algorithms_train_on_it_unwrapped(algorithm, settings):
    model = algorithm("MlpPolicy", gym.make(ID, **SMALL), seed=0, **settings)
    before = [each.clone() for each in model.policy.parameters()]
    model.learn(64)
    assert any((old != new).any() for old, new in zip(before, model.policy.parameters(), strict=True))
    assert all(0 < -episode["r"] < 40 for episode in model.ep_info_buffer)
    assert len(model.ep_info_buffer) == 1


def test_the_batch_for_stable_baselines_repeats_single_environments():
    ours, theirs = agents.make_vec_env(ID, 2, **SMALL), DummyVecEnv([lambda: Monitor(gym.make(ID, **SMALL))] * 2)
    assert ours.action_space == theirs.action_space
    for env in (ours, theirs):
        env.seed(5)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-0.6, 0.6, (45, 2, 5)):
        found, expected = ours.step(actions), theirs.step(actions)
        for info in (*found[3], *expected[3]):
            info["episode"] = round(info.get("episode", {"r": 0})["r"], 5)
        np.testing.assert_equal(found, expected)


def test_a_benchmark_plays_a_model_that_was_trained_on_it():
    model, env = PPO("MlpPolicy", gym.make(ID, **SMALL), seed=0), gym.make(ID, **SMALL)
    observation, ended = env.reset(options={"instance_seed": 0})[0], False
    while not ended:
        observation, _, _, ended, info = env.step(model.predict(observation, deterministic=True)[0])
    for entry in (Policy(model), Policy(model, env=ID)):
        assert player(entry)(env.unwrapped.instance, None, 0, None).cost == pytest.approx(info["cost"])
