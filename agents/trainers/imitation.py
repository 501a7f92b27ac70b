"""A warm start from a teacher, by DAgger (Ross et al., AISTATS 2011).

The teacher plays the first round, and the learner the others, so the lessons cover the states that the learner's own
mistakes lead to. Each action is weighted by its regret: what it costs beyond the teacher's choice.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.networks.base import Network
from agents.trainers.grouped_ppo import MASKED_LOGIT
from agents.trainers.teachers import Teacher, make_teacher
from agents.trainers.vec_env import BatchedVecEnv
from mec_env.aliases import Array
from mec_env.envs.vector import episode_tables

# Chosen on validation seeds.
ROUNDS = 10
_PASSES, _BATCH, _LEARNING_RATE, _LEAST_UPDATES = 12, 512, 4e-3, 30  # the last is for each round
_TEMPERATURE = 0.02  # of the teacher's soft choice, as a share of its least cost. It leaves doubt to explore with
_REGRET_WEIGHT, _CROSS_ENTROPY_WEIGHT = 10.0, 0.3
_LARGEST_REGRET = 1e3  # in mean costs of a request
_MEMORY_BYTES = 1.5e9  # beyond this, the oldest lessons are replaced
_TINY, _HUGE = 1e-100, 1e100  # a teacher's cost is kept between these


class Lessons(NamedTuple):
    observations: Tensor
    masks: Tensor
    regrets: Tensor
    chances: Tensor  # of each action, in the teacher's soft choice


def _labels(costs: Array, masks: Array) -> tuple[Array, Array]:
    """Regrets and soft choices, from costs of shape (steps, episodes, actions)."""
    costs = np.where(masks, np.minimum(costs, _HUGE), np.inf) + _TINY
    least = costs.min(axis=2, keepdims=True)
    regrets = np.minimum((costs - least) / least.mean(axis=0), _LARGEST_REGRET)
    odds = (least / costs) ** (1 / _TEMPERATURE)
    return np.where(masks, np.log1p(regrets), 0.0), odds / odds.sum(axis=2, keepdims=True)


class _Classroom:
    """Episodes that go on from round to round, each with its teacher."""

    def __init__(self, env: BatchedVecEnv, teacher: str, online: bool) -> None:
        self._env, self._name, self._online = env, teacher, online
        self._observations = env.reset()
        self._teachers = [self._new_teacher(index) for index in range(env.num_envs)]

    def _new_teacher(self, index: int) -> Teacher:
        batch, row = self._env.locate(index)
        return make_teacher(self._name, episode_tables(batch, row), lambda: batch.instance(row), self._online)

    def _costs(self) -> Array:
        """A smaller network's are padded, as its actions are."""
        costs = np.full((self._env.num_envs, self._env.layout.num_actions), np.inf)
        for row, teacher in zip(costs, self._teachers, strict=True):
            own = teacher.action_costs()
            row[: len(own) - 1], row[-1] = own[:-1], own[-1]
        return costs

    def lessons(self, steps: int, learner: Callable[[Array, Array], Array] | None) -> Lessons:
        env, seen = self._env, []
        for _ in range(steps):
            masks, costs = env.action_masks(), self._costs()
            seen.append((self._observations, masks, costs))
            if learner and all(teacher.adapts for teacher in self._teachers):
                actions = learner(self._observations, masks)
            else:
                actions = np.where(masks, costs, np.inf).argmin(axis=1)
            self._observations, _, dones, _ = env.step(actions)
            for index in np.flatnonzero(dones).tolist():
                self._teachers[index] = self._new_teacher(index)
        observations, masks, costs = map(np.array, zip(*seen, strict=True))
        regrets, chances = (each.astype(np.float32) for each in _labels(costs, masks))
        return Lessons(*(torch.from_numpy(each).flatten(0, 1) for each in (observations, masks, regrets, chances)))


def _loss(network: Network, lessons: Lessons) -> Tensor:
    log_chances = torch.where(lessons.masks, network.forward_actor(lessons.observations), MASKED_LOGIT).log_softmax(1)
    expected_regret = (log_chances.exp() * lessons.regrets).sum(1).mean()
    cross_entropy = -(lessons.chances * log_chances).sum(1).mean()
    return _REGRET_WEIGHT * expected_regret + _CROSS_ENTROPY_WEIGHT * cross_entropy


def imitate(
    network: Network, act: Callable[[Array, Array], Array], env: BatchedVecEnv, teacher: str, online: bool, labels: int
) -> Iterator[int]:
    """Teach ``network``, whose greedy play is ``act``, from about so many ``labels``. Yields each finished round."""
    classroom, optimizer = _Classroom(env, teacher, online), torch.optim.Adam(network.parameters(), fused=True)
    steps = math.ceil(labels / ROUNDS / env.num_envs)
    in_a_round = steps * env.num_envs
    rounds_kept = min(max(int(_MEMORY_BYTES / (4 * env.layout.size * in_a_round)), 1), ROUNDS)
    updates, kept = max(_PASSES * in_a_round // _BATCH, _LEAST_UPDATES), None
    for number in range(ROUNDS):
        new = classroom.lessons(steps, act if number else None)
        if kept is None:
            network.fit_inputs(new.observations)
            kept = Lessons(*(each.new_empty((rounds_kept * in_a_round, *each.shape[1:])) for each in new))
        for column, values in zip(kept, new, strict=True):
            column[number % rounds_kept * in_a_round :][:in_a_round] = values
        for update in range(updates):
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - (number * updates + update) / (ROUNDS * updates))
            rows = torch.randint(min(number + 1, rounds_kept) * in_a_round, (min(_BATCH, in_a_round),))
            optimizer.zero_grad()
            _loss(network, Lessons(*(column.index_select(0, rows) for column in kept))).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
            optimizer.step()
        yield number
