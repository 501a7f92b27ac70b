"""The policy that evolution strategies train in ``JCORA-Queue-v0``. It reads only the environment's observation.

An action's score is what it adds to the cost, plus a price for the time that it takes of each queue, and the least
score wins. Small networks set the prices: one for the device's CPU and one for its uplink, which read the request's
block, and one that all servers share, which reads a server's block. A fourth adds a toll to a server's score.
With outputs of 0, the policy is ``greedy``.
"""

import math
from collections.abc import Sequence

import numpy as np

from baselines.pricing.network import output
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.derive import clear
from mec_env.core.ledger import Ledger
from mec_env.queues.dynamics import decide, make_offers
from mec_env.queues.observation import REQUEST_BLOCK, REQUEST_ENTRIES, SERVER_BLOCK, SERVER_ENTRIES, layout_of, observe
from mec_env.queues.tables import LOCAL, Queues, load, new_queues, rewind
from mec_env.scenario.sources import Source

CPU_PRICE, UPLINK_PRICE, SERVER_PRICE, TOLL = range(NETWORKS := 4)  # in the order of their weights
# A network reads the first entries of a block, less these usual values, so that no weight acts as a second bias.
REQUEST_CENTRES = (0.05, 0.5, 0.5, 0.1, 0.4, 0.4, 0.4, 0.45, 0.5)
SERVER_CENTRES = (0.5, 0.1, 0.15, 0.05, 0.5, 0.5, 0.45, 0.5, 0.1)
INPUTS = len(REQUEST_CENTRES)
_LEAST_REST = 1e-8  # keeps the inverse finite where float32 has rounded an entry to 1


@kernel
def _in_typical_units(entry: float) -> float:
    """The inverse of ``soft``."""
    return float(entry / (1.0 - abs(entry) + _LEAST_REST))


@kernel
def _centre(entries: Array, centres: tuple[float, ...], inputs: Array) -> None:
    for place in range(INPUTS):
        inputs[place] = entries[place] - centres[place]


@kernel
def _score_actions(networks: Array, observation: Array, inputs: Array, scores: Array) -> None:
    """In typical costs. An action that would end in a drop scores infinity, as does a masked one.

    ``networks`` has a row of weights for each network, and ``inputs`` is scratch.
    """
    request = observation[:REQUEST_ENTRIES].view(REQUEST_BLOCK)[0]
    scores[LOCAL], scores[len(scores) - 1] = math.inf, _in_typical_units(request.penalty)
    _centre(observation, REQUEST_CENTRES, inputs)
    if request.device_in_time:
        running = output(networks[CPU_PRICE], inputs) * _in_typical_units(request.device_service)
        scores[LOCAL] = _in_typical_units(request.device_cost) + running
    sending = output(networks[UPLINK_PRICE], inputs) * _in_typical_units(request.uplink_service)
    for server in range(len(scores) - 2):
        row = observation[REQUEST_ENTRIES + server * SERVER_ENTRIES :][:SERVER_ENTRIES]
        entries, scores[1 + server] = row.view(SERVER_BLOCK)[0], math.inf
        if entries.in_time:
            _centre(row, SERVER_CENTRES, inputs)
            work = _in_typical_units(entries.service) * _in_typical_units(entries.speed)
            charges = sending + output(networks[SERVER_PRICE], inputs) * work + output(networks[TOLL], inputs)
            scores[1 + server] = _in_typical_units(entries.cost) + charges


@kernel
def _play(ledger: Ledger, queues: Queues, trials: Array, scratch: tuple[Array, Array, Array], costs: Array) -> None:
    observation, inputs, scores = scratch
    clear(ledger)
    load(queues, ledger)
    for trial in range(len(trials)):
        rewind(queues)
        for _ in range(queues.progress[0].count):
            make_offers(queues)
            observe(queues, observation)
            _score_actions(trials[trial], observation, inputs, scores)
            best = 0
            for action in range(len(scores)):
                best = action if scores[action] < scores[best] else best
            decide(queues, best)
        costs[trial] = queues.progress[0].cost


def _costs_of_one_episode(source: Source, trials: Array, seed: int) -> Array:
    ledgers = source.blank(1)
    source.fill(ledgers, np.zeros(1, np.int64), np.array([seed], np.int64))
    ledger, layout, costs = ledgers.row(0), layout_of(len(ledgers.servers)), np.zeros(len(trials))
    scratch = np.zeros(layout.size, np.float32), np.zeros(INPUTS), np.zeros(layout.num_actions)
    networks = np.array(trials, float, order="C").reshape(len(trials), NETWORKS, -1)
    BoundKernel(_play, ledger, new_queues(ledger), networks, scratch, costs)()
    return costs


def episode_costs(source: Source, trials: Array, seeds: Sequence[int]) -> Array:
    """Of each row of weights on the episode of each seed, in an array of the shape (seeds, trials)."""
    return np.array([_costs_of_one_episode(source.of_seed(seed), trials, seed) for seed in seeds])


@kernel
def _score_batch(networks: Array, observations: Array, inputs: Array, scores: Array) -> None:
    for index in range(len(observations)):
        _score_actions(networks, observations[index], inputs, scores[index])


def action_scores(weights: Array, observations: Array) -> Array:
    """For a batch of observations, of any one number of servers."""
    servers = (observations.shape[1] - REQUEST_ENTRIES) // SERVER_ENTRIES
    scores, networks = np.zeros((len(observations), servers + 2)), np.array(weights, float).reshape(NETWORKS, -1)
    _score_batch(networks, np.array(observations, np.float32, order="C"), np.zeros(INPUTS), scores)
    return scores
