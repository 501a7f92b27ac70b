"""Stable-Baselines3's own algorithms and networks, on the environments' own rewards.

Rewards are normalised, as its guide advises, and batches are large, which is many times faster on a CPU.
The discount and the learning rate are the best of about three tries for each algorithm, on validation seeds.
"""

import math
from contextlib import contextmanager
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import agents
import mec_env
from mec_env.envs.player import play_batch
from mec_env.wrappers import best_unmasked

ENVIRONMENTS, CHECKPOINTS = 64, 10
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


def with_checkpoints_after_updates(steps):
    """At least so many steps, such that each checkpoint of PPO is taken one step after an update."""
    rollout = ON_POLICY["n_steps"] * ENVIRONMENTS
    return CHECKPOINTS * (math.ceil(steps / CHECKPOINTS / rollout) * rollout + 1)


@contextmanager
def one_thread():
    """That makes sums repeatable."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def acting(model):
    """Greedy actions for a batch."""

    def act(observations, masks):
        masking = {"action_masks": masks} if isinstance(model, MaskablePPO) else {}
        actions = model.predict(observations, deterministic=True, **masking)[0]
        return best_unmasked(actions, masks) if isinstance(model, SAC) else np.asarray(actions)

    return act


def validation_cost(act, env_id, arguments, instances):
    envs = gym.make_vec(env_id, instances, threads=1, **arguments)
    played = play_batch(envs, act, list(mec_env.VALIDATION_SEEDS[:instances]))
    return sum(mec_env.evaluate(*pair).cost for pair in played)


def train(seed, env_id, arguments, algorithm, settings, steps, validation_instances, environments):
    """As our trainer does, it keeps the checkpoint that costs least on validation instances."""
    kind, checkpoints = ALGORITHMS[algorithm].algorithm, []
    env = agents.make_vec_env(env_id, environments, scores=kind is SAC, threads=1, **arguments)
    policy = "MultiInputPolicy" if arguments["observation"] == "graph" else "MlpPolicy"

    def validate(*_):
        due = (len(checkpoints) + 1) * steps / CHECKPOINTS
        if due <= min(model.num_timesteps, steps):
            weights = {key: value.clone() for key, value in model.policy.state_dict().items()}
            checkpoints.append((validation_cost(acting(model), env_id, arguments, validation_instances), weights))
        return model.num_timesteps < steps

    with one_thread():
        model = kind(policy, VecNormalize(env, norm_obs=False, gamma=settings["gamma"]), seed=seed, **settings)
        model.learn(steps, validate)
    model.policy.load_state_dict(min(checkpoints, key=lambda checkpoint: checkpoint[0])[1])
    return model
