"""Whole episodes in compiled code, with the shared network setting the prices.

The network's output for a resource's row is that resource's entry of the action.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.pricing.network import output, weight_count
from baselines.pricing.online.observation import WIDTH, describe, new_pools
from baselines.pricing.online.past import Past, catch_up, forget, new_pasts
from baselines.pricing.online.response import OPTIONS, Scratch, new_scratch, respond
from mec_env import InputError, Instance, Solution
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.convert import solution_of
from mec_env.core.episode import Episode, at_hand, bring, decide, finished, new_episodes
from mec_env.core.ledger import release_all, shared_count
from mec_env.core.start import begin
from mec_env.scenario.sources import Replay, Source


class _Tables(NamedTuple):
    episode: Episode
    past: Past
    scratch: Scratch
    pools: Array
    observation: Array
    action: Array


@kernel
def _rewind(episode: Episode) -> None:
    """Undo every decision. What follows from the instance stays, so this takes far less time than ``begin``."""
    question, totals = episode.question[0], episode.ledger.totals[0]
    question.turn = question.released = totals.rejected = 0
    totals.cost = totals.charged = 0.0
    release_all(episode.ledger)


@kernel
def _play(tables: _Tables, trials: Array, costs: Array) -> None:
    episode, past, scratch, pools, observation, action = tables
    for trial in range(len(trials)):
        _rewind(episode)
        forget(past)
        while not finished(episode):
            bring(episode)
            catch_up(episode, past)
            describe(episode.ledger, past, at_hand(episode), pools, observation)
            for place in range(len(action)):
                action[place] = output(trials[trial], observation[place * WIDTH : (place + 1) * WIDTH])
            decide(episode, respond(episode, past, scratch, action))
        costs[trial] = episode.ledger.totals[0].cost


class _Game:
    """The tables for the episodes of one network."""

    def __init__(self, source: Source) -> None:
        if not source.online:
            raise InputError("these weights price arrivals, so they need online instances")
        self.source, self._episodes = source, new_episodes(source.blank(1), OPTIONS, online=True)
        episode, self._first = self._episodes.row(0), np.zeros(1, np.int64)
        self.ledger, rows = episode.ledger, shared_count(episode.ledger) + 1
        scratch = new_scratch(self.ledger), new_pools(), np.zeros(rows * WIDTH, np.float32), np.zeros(rows)
        self._tables = _Tables(episode, new_pasts(self.ledger), *scratch)
        self._begin = BoundKernel(begin, self._episodes, self._first)

    def costs(self, seed: int, trials: Array) -> Array:
        self.source.fill(self._episodes.ledger, self._first, np.array([seed], np.int64))
        self._begin()
        costs = np.zeros(len(trials))
        BoundKernel(_play, self._tables, np.array(trials, float, order="C"), costs)()
        return costs


class _Latest(threading.local):
    """Each thread keeps its latest tables, since making them takes about as long as playing an episode."""

    _game: _Game | None = None

    def game_of(self, source: Source) -> _Game:
        if self._game is None or self._game.source is not source:
            self._game = _Game(source)
        return self._game


_LATEST = _Latest()


def _check_weights(weights: Array) -> None:
    count, linear = weights.shape[-1], weight_count(WIDTH, 0)
    if count < linear or (count - linear) % (weight_count(WIDTH, 1) - linear):
        raise InputError(f"weights: no network on rows of {WIDTH} entries has {count} weights")
    if not np.isfinite(weights).all():
        raise InputError("weights: some are not finite")


def episode_costs(source: Source, weights: Array, seeds: Sequence[int]) -> Array:
    """The cost of each weight vector on the episode of each seed, in an array of the shape (seeds, trials).

    ``weights`` has the shape (trials, count), or (seeds, trials, count) if each seed has trials of its own. An episode
    is drawn once for all its trials. Threads may call this at the same time.
    """
    _check_weights(weights)
    weights = np.broadcast_to(weights, (len(seeds), *weights.shape[-2:]))
    costs = np.zeros(weights.shape[:2])
    for index, seed in enumerate(seeds):
        costs[index] = _LATEST.game_of(source.of_seed(seed)).costs(seed, weights[index])
    return costs


def solve_online(instance: Instance, weights: Array) -> Solution:
    """The decisions that one weight vector leads to."""
    _check_weights(weights)
    game = _Game(Replay(instance))
    game.costs(0, weights[None])
    return solution_of(instance, game.ledger)
