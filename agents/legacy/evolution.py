"""How the generalists' weights are trained, by evolution strategies."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from agents.trainers.evolution import MirroredSearch
from baselines.legacy.market_envs import open_auction
from baselines.price.scores import Network, blank_network
from mec_env.aliases import Array
from mec_env.envs.reset_options import training_seed
from mec_env.scenario.sources import Source


class Evolution(NamedTuple):
    generations: int
    pairs: int  # of episodes, in a generation
    units: int  # in the hidden layer
    noise: Array  # (kinds, dual costs): the deviation of the trials of each output's weights
    learning_rate: float  # as a share of that, at the start; it falls linearly
    largest_effect: float  # of one pair, as the logarithm of its costs' ratio
    seed: int = 0


_HIDDEN_NOISE, _FIRST_HIDDEN = 0.12, 0.5  # deviations of a hidden weight's trials, and of its first value


def _as_network(weights: Array, settings: Evolution) -> Network:
    """``weights`` count in deviations of their trials."""
    like = blank_network(settings.units)
    hidden, output = np.split(weights, [like.hidden.size])
    return Network(
        _HIDDEN_NOISE * hidden.reshape(like.hidden.shape), settings.noise[..., None] * output.reshape(like.output.shape)
    )


def _costs(source: Source, seed: int, networks: Sequence[Network]) -> list[float]:
    opened, costs = open_auction(source, seed), []
    for network in networks:
        auction = opened if network is networks[-1] else deepcopy(opened)
        auction.step(network=network)
        costs.append(float(auction.ledger.totals["cost"][0]))
    return costs


def evolve(sources: Sequence[Source], settings: Evolution, report: Callable[[int, Network], None]) -> Network:
    """Each pair plays a new training instance of a random source. ``report`` is shown each generation's network."""
    random, like = np.random.default_rng(settings.seed), blank_network(settings.units)
    first = np.append(random.normal(0, _FIRST_HIDDEN / _HIDDEN_NOISE, like.hidden.size), np.zeros(like.output.size))
    search = MirroredSearch(first)
    for generation in range(settings.generations):
        trials, effects = [], []
        for _ in range(settings.pairs):
            trial, source = random.standard_normal(len(first)), sources[int(random.integers(len(sources)))]
            sides = [_as_network(search.weights + sign * trial, settings) for sign in (1, -1)]
            plus, minus = _costs(source, training_seed(random), sides)
            trials.append(trial)
            effects.append(np.clip(np.log(plus / minus), -settings.largest_effect, settings.largest_effect))
        search.step(trials, effects, settings.learning_rate * (1 - generation / settings.generations))
        report(generation + 1, _as_network(search.weights, settings))
    return _as_network(search.weights, settings)
