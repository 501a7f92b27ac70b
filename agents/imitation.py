"""A warm start: teach a network the actions of ``price`` or ``exact`` before it learns from rewards."""

from collections.abc import Callable
from itertools import cycle

import numpy as np
import torch

import baselines
from agents.features import Features
from agents.networks import Network
from agents.settings import TrainSettings
from baselines.price.rule import PriceRule
from mec_env.aliases import Array
from mec_env.envs import JcoraEnv, ObservationLayout

_DETOURS = 0.03  # the share of random actions, so that the lessons include recovering from mistakes
_EPOCHS, _BATCH, _LEARNING_RATE = 12, 512, 5e-3
_SMOOTHING = 0.03  # leaves some doubt, which reinforcement learning needs to explore


def _price_teacher(env: JcoraEnv) -> Callable[[], int]:
    return PriceRule(env.dynamics.episodes.row(0)).act


def _exact_teacher(env: JcoraEnv) -> Callable[[], int]:
    decisions, reject = baselines.solve(env.instance, "exact").solution.decisions, env.layout.num_servers + 1

    def act() -> int:
        decision = decisions[env.request]
        if decision.mode == "offload":
            return 1 + int(np.bincount(decision.servers, decision.clock_hz).argmax())
        return 0 if decision.mode == "local" else reject

    return act


def _envs(settings: TrainSettings) -> list[JcoraEnv]:
    return [JcoraEnv(scenario, **settings.env_arguments()) for scenario in settings.scenarios]


def _lessons(settings: TrainSettings, layout: ObservationLayout) -> tuple[Array, Array, Array]:
    """Observations, masks and the teacher's actions, padded to ``layout``."""
    count, random = settings.imitation_steps, np.random.default_rng(settings.seed)
    observations, masks = (
        np.zeros((count, layout.size), np.float32),
        np.zeros((count, layout.num_actions), dtype=bool),
    )
    actions, envs, done = np.zeros(count, np.int64), cycle(_envs(settings)), 0
    masks[:, -1] = True
    while done < count:
        env, ended = next(envs), False
        observation, _ = env.reset(seed=int(random.integers(2**32)))
        features = Features(env.layout, env.observation_space)
        teacher = _price_teacher(env) if settings.imitate == "price" else _exact_teacher(env)
        while not ended and done < count:
            mask = env.action_masks()
            action = teacher() if env.instance.num_requests else len(mask) - 1
            if mask[action]:  # the environment's walks can differ from exact's, and use up a server early
                observations[done, : features.layout.size] = features.of_one(observation)
                masks[done, : len(mask) - 1] = mask[:-1]
                actions[done] = layout.num_actions - 1 if action == len(mask) - 1 else action
                done += 1
            if settings.imitate == "price" and random.random() < _DETOURS:  # exact's plan would not adapt
                action = int(random.integers(len(mask) - 1))
            observation, _, ended, _, _ = env.step(action)
    return observations, masks, actions


def imitate(network: Network, settings: TrainSettings, layout: ObservationLayout) -> None:
    observations, masks, actions = map(torch.from_numpy, _lessons(settings, layout))
    optimizer = torch.optim.Adam(network.parameters())
    for epoch in range(_EPOCHS):
        optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - epoch / _EPOCHS)
        for rows in torch.randperm(len(actions)).split(_BATCH):
            chances = network.forward_actor(observations[rows]).masked_fill(~masks[rows], -1e4).log_softmax(1)
            others = masks[rows, :-1]  # no doubt is spent on rejecting
            doubt = (chances[:, :-1] * others).sum(1) / others.sum(1).clamp(min=1)
            loss = -(chances.gather(1, actions[rows, None])[:, 0] + _SMOOTHING * doubt).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
