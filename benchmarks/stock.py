"""Stable-Baselines3's own algorithms and networks, on the environments' own rewards, for ``learners.py``.

Rewards are normalised, as its guide advises, and batches are large, which is many times faster on a CPU.
The discount and the learning rate are the best of about three tries for each algorithm, on validation seeds.
"""

from typing import NamedTuple

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import agents
from mec_env.envs.player import play_batch
from mec_env.wrappers import best_unmasked

ON_POLICY = {"n_steps": 80, "batch_size": 512, "n_epochs": 4, "learning_rate": 1e-3, "gamma": 0.99, "gae_lambda": 0.8}
OFF_POLICY = {"buffer_size": 100_000, "learning_starts": 5000, "batch_size": 256}
FOR_DQN = {"gamma": 0.99, "learning_rate": 5e-4, "train_freq": 1, "target_update_interval": 500}
FOR_SAC = {"gamma": 0.95, "learning_rate": 1e-3, "ent_coef": "auto_0.01"}
SMALL = {"policy_kwargs": {"net_arch": [64, 64]}}


class Stock(NamedTuple):
    algorithm: type
    settings: dict
    steps: int


ALGORITHMS = {
    "PPO": Stock(PPO, ON_POLICY, 600_000),
    "MaskablePPO": Stock(MaskablePPO, ON_POLICY, 600_000),
    "DQN": Stock(DQN, {**OFF_POLICY, **FOR_DQN, "exploration_final_eps": 0.01}, 400_000),
    "SAC": Stock(SAC, {**OFF_POLICY, **FOR_SAC, **SMALL}, 150_000),
}


def make_model(name, observation, seed, env_id="JCORA-v0", **arguments):
    algorithm, settings, _ = ALGORITHMS[name]
    env = agents.make_vec_env(env_id, 64, observation=observation, scores=algorithm is SAC, threads=1, **arguments)
    policy = "MultiInputPolicy" if observation == "graph" else "MlpPolicy"
    return algorithm(policy, VecNormalize(env, norm_obs=False, gamma=settings["gamma"]), seed=seed, **settings)


def acting(model):
    """Greedy actions for a batch."""

    def act(observations, masks):
        masking = {"action_masks": masks} if isinstance(model, MaskablePPO) else {}
        actions = model.predict(observations, deterministic=True, **masking)[0]
        return best_unmasked(actions, masks) if isinstance(model, SAC) else np.asarray(actions)

    return act


def play(act, observation, seeds, scenario="paper", env_id="JCORA-v0", **arguments):
    """Each instance with its solution, from one batch of episodes."""
    envs = gym.make_vec(env_id, len(seeds), scenario=scenario, observation=observation, threads=1, **arguments)
    return play_batch(envs, act, seeds)
