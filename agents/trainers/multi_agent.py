"""Many agents with one policy: a ``VecEnv`` in which each agent is an episode."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.serving.environments import seen_by
from agents.serving.features import Features
from agents.trainers.externalities import ExternalityCharges
from agents.trainers.vec_env import MaskedVecEnv
from mec_env import InputError
from mec_env.aliases import Array
from mec_env.envs.reset_options import training_seed
from mec_env.multi_agent.episode import MultiAgentEpisode


class _Seats:
    """One episode's part of the ``VecEnv``: a seat for each agent, or online one seat for whoever is asked."""

    def __init__(self, game: MultiAgentEpisode, externalities: bool) -> None:
        self._game, self.features = game, Features(game.layout, game.space)
        self.count = 1 if game.online else len(game.owners.names)
        self._externalities = ExternalityCharges(game) if externalities and not game.online else None
        self.random = np.random.default_rng()

    def _seated(self) -> list[int]:
        return (self._game.queues.deciding() or [0]) if self._game.online else list(range(self.count))

    def reset(self) -> None:
        self._game.reset(training_seed(self.random))
        if self._externalities:
            self._externalities.restart()

    def look(self) -> tuple[Array, Array]:
        return seen_by(self._game, self.features, self._seated())

    def step(self, actions: Array) -> tuple[Array, list[dict[str, Any]]]:
        """Rewards, and an ``info`` for each seat, which is empty unless the episode has ended."""
        game, seated = self._game, self._seated()
        asked = dict(zip(seated, actions.tolist(), strict=True))
        rewards = game.book({agent: asked[agent] for agent in game.shuffled(self.random)}).rewards
        rewards = (rewards - self._externalities.collect() if self._externalities else rewards)[seated]
        if not game.over:
            return rewards, [{} for _ in seated]
        infos = [{"terminal_observation": row, "TimeLimit.truncated": game.truncated} for row in self.look()[0]]
        self.reset()
        return rewards, infos


class MultiAgentVecEnv(MaskedVecEnv):
    """Independent learners that share their parameters. With ``externalities``, each pays for its effect on others."""

    def __init__(self, games: Sequence[MultiAgentEpisode], externalities: bool) -> None:
        self._groups = [_Seats(game, externalities) for game in games]
        self.layout, self.seconds = self._groups[0].features.layout, 0.0
        if {group.features.layout for group in self._groups} != {self.layout}:
            raise InputError("scenarios: many agents train on one number of servers, with limits in all or in none")
        self.sizes = [group.count for group in self._groups]
        self._actions = np.zeros(sum(self.sizes), np.int64)
        self._masks = np.ones((sum(self.sizes), self.layout.num_actions), dtype=bool)
        rows = gym.spaces.Box(-np.inf, np.inf, (self.layout.size,), np.float32)
        super().__init__(sum(self.sizes), rows, gym.spaces.Discrete(self.layout.num_actions))

    def _look(self) -> Array:
        observations, masks = zip(*(group.look() for group in self._groups), strict=True)
        self._masks = np.concatenate(masks)
        return np.concatenate(observations)

    def reset(self) -> Array:
        for group, seed in zip(self._groups, self._seeds, strict=False):
            group.random = group.random if seed is None else np.random.default_rng(seed)
            group.reset()
        self._reset_seeds()
        return self._look()

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        started, parts = time.perf_counter(), np.split(self._actions, np.cumsum(self.sizes)[:-1])
        steps = [group.step(actions) for group, actions in zip(self._groups, parts, strict=True)]
        rewards, infos = np.concatenate([step[0] for step in steps]), [info for step in steps for info in step[1]]
        observations = self._look()
        self.seconds += time.perf_counter() - started
        return observations, rewards.astype(np.float32), np.array(list(map(bool, infos))), infos

    def action_masks(self) -> Array:
        return self._masks

    def close(self) -> None:
        pass
