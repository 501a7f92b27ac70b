"""Stable-Baselines3's algorithms around our networks."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from agents.networks.architectures import make_network
from agents.networks.base import Network
from agents.trainers.choice_and_speeds import ChoiceAndSpeeds
from agents.trainers.grouped_ppo import GroupedPPO
from agents.trainers.settings import CONTINUOUS, GROUPED, OFF_POLICY, TrainSettings, samples_of, speed_entries
from mec_env.envs import ObservationLayout

_SCORE_NOISE = 0.3
_LOG_SPEED_NOISE = -2.0  # at the start
_ADAM_EPSILON = 1e-5  # Stable-Baselines3's own
_WARM_UP_ROLLOUTS = 6  # in which only the critic learns, after imitation or from a first policy


class _Pairs(nn.Module):
    """MaskablePPO wants a score for each value of a binary action."""

    def forward(self, scores: Tensor) -> Tensor:
        return torch.stack((torch.zeros_like(scores), scores), -1).flatten(1)


class _OwnNetwork:
    """Replaces all the layers of an actor-critic policy by one of our networks."""

    mlp_extractor: Any
    action_net: Any
    value_net: Any

    def __init__(
        self,
        *args: Any,
        layout: ObservationLayout,
        network: str = "shared",
        width: int = 64,
        standardised: bool = False,
        speeds: int = 0,
        **kwargs: Any,
    ) -> None:
        self._design = network, layout, width, standardised, speeds
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        """What ``policy.save`` stores for ``load`` to pass back."""
        inherited = super()._get_constructor_parameters()  # type: ignore[misc]
        names = ("network", "layout", "width", "standardised", "speeds")
        return {**inherited, **dict(zip(names, self._design, strict=True))}

    def _build(self: Any, lr_schedule: Schedule) -> None:
        self.mlp_extractor = make_network(*self._design)
        paired = self._design[1].num_requests and isinstance(self, MaskableActorCriticPolicy)
        self.action_net, self.value_net = _Pairs() if paired else nn.Identity(), nn.Identity()
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)


class SharedPolicy(_OwnNetwork, ActorCriticPolicy):
    """For PPO and A2C: weights shared across servers. Pass ``policy_kwargs={"layout": env.unwrapped.layout}``."""


class MaskableSharedPolicy(_OwnNetwork, MaskableActorCriticPolicy):
    """``SharedPolicy`` for MaskablePPO."""


class _SpeedsPolicy(_OwnNetwork, ActorCriticPolicy):
    """For PPO and A2C on the Allocate environments. It reads the masks from the observations."""

    def _build(self: Any, lr_schedule: Schedule) -> None:
        self.log_std = nn.Parameter(torch.full((self._design[-1],), _LOG_SPEED_NOISE))
        super()._build(lr_schedule)

    def get_distribution(self, obs: Any) -> Any:
        return ChoiceAndSpeeds(self.mlp_extractor.forward_actor(obs), self.log_std, obs, self._design[1])

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()


class _Scores(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, observations: Tensor) -> Tensor:
        return self.network.forward_actor(observations)


class _QPolicy(_OwnNetwork, DQNPolicy):
    _build = DQNPolicy._build

    def make_q_net(self) -> QNetwork:
        q_network = super().make_q_net()
        q_network.q_net = nn.Sequential(_Scores(make_network(*self._design)))
        return q_network


class _SacPolicy(_OwnNetwork, SACPolicy):
    _build = SACPolicy._build

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor = super().make_actor(features_extractor)
        actor.mu = _Scores(make_network(*self._design))
        return actor


class _Td3Policy(_OwnNetwork, TD3Policy):
    _build = TD3Policy._build

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(_Scores(make_network(*self._design)), nn.Tanh())
        return actor


def network_of(model: BaseAlgorithm) -> Network:
    return next(module for module in model.policy.modules() if isinstance(module, Network))


def rollout_steps(settings: TrainSettings) -> int:
    """Steps of each episode between updates."""
    if settings.algo in OFF_POLICY:
        return 1
    return min(8, settings.rollout_steps) if settings.algo == "a2c" else settings.rollout_steps


def falling_rate(model: BaseAlgorithm, settings: TrainSettings) -> Schedule:
    """Stable-Baselines3 measures progress within one call of ``learn``, and a run makes many."""
    return lambda _: settings.learning_rate * max(1 - model.num_timesteps / max(settings.steps, 1), 0.05)


def start_round(model: BaseAlgorithm, settings: TrainSettings) -> None:
    """Seed everything afresh, and start new episodes, after each checkpoint.

    So a checkpoint needs no state of generators or environments, and a resumed run repeats an unbroken one exactly.
    """
    model.set_random_seed(int(np.random.SeedSequence([settings.seed, model.num_timesteps]).generate_state(1)[0]))
    model._last_obs = None


def make_model(settings: TrainSettings, env: VecEnv, layout: ObservationLayout) -> BaseAlgorithm:
    common: dict[str, Any] = {
        "env": env,
        "gamma": settings.gamma,
        "seed": settings.seed,
        "device": "cpu",
        "policy_kwargs": {
            "layout": layout,
            "network": settings.policy,
            "width": settings.width,
            "standardised": settings.standardised,
            "speeds": (speeds := speed_entries(settings.env, settings.power_entry)),
        },
    }
    unmasked_policy = _SpeedsPolicy if speeds else SharedPolicy
    on_policy: dict[str, Any] = {
        "n_steps": rollout_steps(settings),
        "gae_lambda": settings.gae_lambda,
        "ent_coef": settings.entropy,
    }
    batch_size = min(settings.batch_size, settings.rollout_steps * env.num_envs)
    model: BaseAlgorithm
    off_policy: dict[str, Any] = {
        "buffer_size": max(50_000, 2 * env.num_envs),
        "learning_starts": min(5000, settings.steps // 4),
        "batch_size": max(batch_size // 4, 1),
        "train_freq": 1,
    }
    if settings.algo in CONTINUOUS:
        common["policy_kwargs"]["net_arch"] = {"pi": [], "qf": [2 * settings.width] * 2}
    if settings.algo == "sac":
        model = SAC(_SacPolicy, **common, **off_policy, ent_coef=settings.entropy)
    elif settings.algo == "td3":
        entries = layout.num_actions + speeds
        noise = NormalActionNoise(np.zeros(entries), np.full(entries, _SCORE_NOISE))
        model = TD3(_Td3Policy, **common, **off_policy, action_noise=noise)
    elif settings.algo == "dqn":
        model = DQN(_QPolicy, **common, **off_policy, target_update_interval=16 * env.num_envs)
        model.exploration_schedule = lambda _: max(1 - 5 * model.num_timesteps / max(settings.steps, 1), 0.02)
    elif settings.algo == "a2c":
        model = A2C(unmasked_policy, **common, **on_policy, normalize_advantage=True, use_rms_prop=False)
    else:
        common.update(on_policy, batch_size=batch_size, n_epochs=settings.epochs, clip_range=settings.clip_range)
        if settings.algo == GROUPED:
            common["policy_kwargs"]["optimizer_kwargs"] = {"fused": True, "eps": _ADAM_EPSILON}
            warm_up = (
                _WARM_UP_ROLLOUTS * settings.rollout_steps * env.num_envs * bool(settings.imitate or settings.init)
            )
            model = GroupedPPO(MaskableSharedPolicy, **common, samples=samples_of(settings), critic_warm_up=warm_up)
            model._shows_values = False
        elif settings.algo == "ppo":
            model = PPO(unmasked_policy, **common)
        else:
            model = MaskablePPO(MaskableSharedPolicy, **common)
    model.lr_schedule = falling_rate(model, settings)
    return model
