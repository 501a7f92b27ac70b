"""Evolution strategies for the agents that price resources or queues, with whole episodes in compiled code."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch

from agents.agent import Agent
from agents.networks.charges import ChargeNetwork
from agents.networks.pricing import GAMES, PricingNetwork
from agents.storage.checkpoint import Curve, load_search, save_search
from agents.trainers.evolution import MirroredSearch, evolve_once
from agents.trainers.online_recipe import ONLINE_RECIPE, first_online_weights
from agents.trainers.queue_recipe import QUEUE_RECIPE, first_queue_weights
from agents.trainers.settings import TrainSettings, split_instances
from agents.trainers.static_recipe import STATIC_RECIPE, first_static_weights
from agents.trainers.training_envs import episode_steps
from baselines.queues import network as charges
from mec_env.aliases import Array
from mec_env.cpus import usable_cpus
from mec_env.envs.base import make_source


def first_network(settings: TrainSettings, first: Agent | None) -> PricingNetwork | ChargeNetwork:
    """With the weights of ``first``, or else with an output of 0."""
    network: PricingNetwork | ChargeNetwork
    if settings.queued:
        network, draw = ChargeNetwork(settings.width), first_queue_weights
    else:
        network = PricingNetwork(GAMES[settings.env].layout, settings.width)
        draw = first_online_weights if settings.online else first_static_weights
    if first:
        network.load_state_dict(first._network.state_dict())
    else:
        random = np.random.default_rng(settings.seed)
        network.weights[:] = torch.from_numpy(draw(settings.width, random))
    return network


class PricingTrainer:
    """``network`` has the latest weights. A step is a round or an arrival of one episode, as in the environment."""

    def __init__(self, settings: TrainSettings, first: Agent | None) -> None:
        self._settings, self._pairs = settings, settings.num_envs // 2
        self._generation_steps = settings.num_envs * (settings.rounds or episode_steps(settings))
        if settings.queued:
            self._episode_costs, self._recipe = charges.episode_costs, QUEUE_RECIPE
        else:
            self._episode_costs = GAMES[settings.env].costs
            self._recipe = ONLINE_RECIPE if settings.online else STATIC_RECIPE
        self.steps, self.env_seconds = 0, 0.0
        source_of = partial(make_source, settings={}, online=settings.online, queued=settings.queued)
        if settings.instances:
            self._sources = [source_of(None, each) for each in split_instances(settings)[0]]
        else:
            self._sources = [source_of(each, None) for each in settings.scenarios]
        self.network = first_network(settings, first)
        self._search = MirroredSearch(self.network.weights.numpy() / self.network.deviations)

    def _costs(self, trials: Array, seed: int) -> Array:
        """The seed also picks the scenario, or one of the user's own instances."""
        source, weights = self._sources[seed % len(self._sources)], trials * self.network.deviations
        own = () if self._settings.online else (self._settings.rounds,)
        return np.asarray(self._episode_costs(source, weights, [seed], *own)[0])

    def learn(self) -> Iterator[int]:
        """Train up to the next checkpoint, and yield the steps so far after each generation.

        Each generation has its own random numbers, so a resumed run repeats an unbroken one exactly.
        """
        settings, started = self._settings, time.perf_counter()
        until = min(self.steps + settings.checkpoint_steps, settings.steps)
        with ThreadPoolExecutor(min(usable_cpus(), self._pairs)) as pool:
            while self.steps < until:
                random, progress = np.random.default_rng([settings.seed, 1 + self.steps]), self.steps / settings.steps
                rate = settings.learning_rate
                evolve_once(self._search, self._costs, random, self._pairs, progress, rate, pool.map, self._recipe)
                self.steps += self._generation_steps
                self._update_network()
                yield self.steps
        self.env_seconds += time.perf_counter() - started

    def _update_network(self) -> None:
        self.network.weights[:] = torch.from_numpy(self._search.weights * self.network.deviations)

    def save(self, path: Path, curve: Curve) -> None:
        save_search(path, self._search, curve)

    def load(self, path: Path) -> Curve:
        curve = load_search(path, self._search)
        self.steps, self.env_seconds = int(curve[-1]["steps"]), curve[-1]["env_seconds"]
        self._update_network()
        return curve
