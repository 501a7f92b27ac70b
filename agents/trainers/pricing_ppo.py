"""PPO for the agents that post prices. It trains the same weights as evolution strategies do, through Gymnasium."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import DummyVecEnv
from torch import Tensor, nn

from agents.agent import Agent
from agents.networks.base import layers
from agents.networks.pricing import GAMES, row_outputs
from agents.storage.checkpoint import Curve, load_checkpoint, save_checkpoint
from agents.trainers.algorithms import falling_rate, start_round
from agents.trainers.pricing import first_network
from agents.trainers.settings import TrainSettings
from agents.trainers.training_envs import training_shares
from mec_env import InputError
from mec_env.wrappers import GapReward

_LOG_DEVIATION = -3.0  # of the first actions. Stable-Baselines3's own 0 would change a price sevenfold in each round
_CRITIC_WIDTH = 64


class _Rows(nn.Module):
    """The network of ``baselines.pricing.network`` in PyTorch, and a critic that reads the mean of the rows."""

    def __init__(self, weights: Tensor, inputs: int) -> None:
        super().__init__()
        self.weights, self._inputs = nn.Parameter(weights.float()), inputs
        self.critic = layers(inputs, _CRITIC_WIDTH, _CRITIC_WIDTH, 1)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return row_outputs(self.weights, observations, self._inputs)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return torch.as_tensor(self.critic(observations.unflatten(1, (-1, self._inputs)).mean(1)))

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class _RowPolicy(ActorCriticPolicy):
    mlp_extractor: Any
    action_net: Any
    value_net: Any

    def __init__(self, *args: Any, first: Tensor, inputs: int, **kwargs: Any) -> None:
        self._first = first, inputs
        super().__init__(*args, **kwargs)

    def _build(self: Any, lr_schedule: Schedule) -> None:
        self.mlp_extractor, self.action_net, self.value_net = _Rows(*self._first), nn.Identity(), nn.Identity()
        self.log_std = nn.Parameter(torch.full(self.action_space.shape, _LOG_DEVIATION))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)


class _TimedVecEnv(DummyVecEnv):
    seconds = 0.0

    def step_wait(self) -> Any:
        started, result = time.perf_counter(), super().step_wait()
        self.seconds += time.perf_counter() - started
        return result


def _make_env(settings: TrainSettings, source: dict[str, Any]) -> gym.Env[Any, Any]:
    rounds = {} if settings.online else {"rounds": settings.rounds}
    env = gym.make(settings.env, disable_env_checker=True, **source, **rounds).unwrapped
    shaped = GapReward(env) if settings.shaping and not settings.online else env
    return gym.wrappers.TransformReward(shaped, lambda reward: settings.reward_scale * float(reward))


class PricingPpoTrainer:
    """It has the attributes and methods of ``PricingTrainer``."""

    def __init__(self, settings: TrainSettings, first: Agent | None) -> None:
        envs = [_make_env(settings, source) for source, count in training_shares(settings) for _ in range(count)]
        if len({env.action_space.shape for env in envs}) > 1:
            raise InputError("algo: ppo needs the same number of resources in every episode; use evolution")
        self._settings, self._env = settings, _TimedVecEnv([partial(lambda env: env, env) for env in envs])
        self.network = first_network(settings, first)
        self._model = PPO(
            _RowPolicy,
            self._env,
            n_steps=settings.rollout_steps,
            batch_size=min(settings.batch_size, settings.rollout_steps * len(envs)),
            n_epochs=settings.epochs,
            gamma=settings.gamma,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            ent_coef=settings.entropy,
            policy_kwargs={"first": self.network.weights, "inputs": len(GAMES[settings.env].features)},
            seed=settings.seed,
            device="cpu",
        )
        self._model.lr_schedule = falling_rate(self._model, settings)
        self._model.set_logger(Logger(None, []))

    @property
    def steps(self) -> int:
        return self._model.num_timesteps

    @property
    def env_seconds(self) -> float:
        return self._env.seconds

    def learn(self) -> Iterator[int]:
        """Train up to the next checkpoint, and yield the steps so far after each rollout."""
        until = min(self.steps + self._settings.checkpoint_steps, self._settings.steps)
        start_round(self._model, self._settings)
        while self.steps < until:
            self._model.learn(self._model.n_steps * self._model.n_envs, reset_num_timesteps=False)
            self._update_network()
            yield self.steps

    def _update_network(self) -> None:
        self.network.weights[:] = self._model.policy.get_parameter("mlp_extractor.weights").detach()

    def save(self, path: Path, curve: Curve) -> None:
        save_checkpoint(path, self._model, curve)

    def load(self, path: Path) -> Curve:
        curve = load_checkpoint(path, self._model)
        self._env.seconds = curve[-1]["env_seconds"]
        self._update_network()
        return curve
