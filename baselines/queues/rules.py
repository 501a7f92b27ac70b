"""Rules that decide each request as it arrives."""

import math

import numpy as np

from baselines.queues.parameters import TUNED, Charges
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.records import record
from mec_env.queues.dynamics import backlog, decide, make_offers, reject_action
from mec_env.queues.tables import LOCAL, Queues, rewind

_CHARGES = record(**dict.fromkeys(Charges._fields, float))


@kernel
def _charge(queues: Queues, action: int, charges: Record, mean_backlog: float) -> float:
    """In typical costs."""
    index = queues.progress[0].turn
    request = queues.requests[index]
    service = queues.options[index, action].service / request.typical_delay
    if action == LOCAL:
        waiting = queues.offers[LOCAL].wait / request.typical_delay
        return float(service * (charges.device + charges.device_backlog * (waiting + service / 2)))
    sending, speed = request.sending / request.typical_delay, queues.speeds[action - 1]
    at_uplink = backlog(queues, request.device + 1, request.arrival) / request.typical_delay
    at_server = backlog(queues, action - 1, request.arrival) / request.typical_delay
    uplink_price = charges.sending + charges.sending_backlog * (at_uplink + sending / 2)
    work_price = charges.server_speed + charges.mean_backlog * mean_backlog
    server_price = charges.server + charges.server_backlog * at_server + speed * work_price
    return float(sending * uplink_price + service * server_price)


@kernel
def _play_with_charges(queues: Queues, charges: Array) -> float:
    """``charges`` has a record for each request."""
    rewind(queues)
    for index in range(queues.progress[0].count):
        request = queues.requests[index]
        make_offers(queues)
        mean_backlog = 0.0
        for server, speed in enumerate(queues.speeds):
            mean_backlog += speed * backlog(queues, server, request.arrival)
        mean_backlog /= len(queues.speeds) * request.typical_delay
        best, least = reject_action(queues), request.penalty
        for action in range(reject_action(queues)):
            if queues.offers[action].delay < math.inf:
                charge = request.typical_cost * _charge(queues, action, charges[index], mean_backlog)
                score = queues.offers[action].rise + charge
                if score < least:
                    best, least = action, score
        decide(queues, best)
    return float(queues.progress[0].cost)


@kernel
def _play_earliest_finish(queues: Queues) -> None:
    for _ in range(queues.progress[0].count):
        make_offers(queues)
        best = reject_action(queues)
        for action in range(reject_action(queues)):
            if queues.offers[action].delay < queues.offers[best].delay:
                best = action
        decide(queues, best)


def play_with_charges(queues: Queues, charges: Charges) -> float:
    """Take the action that adds least to the cost, with its charges. Return the episode's cost."""
    return _play_with_charges(queues, np.array([charges], _CHARGES).repeat(len(queues.requests)))


def loads_so_far(queues: Queues) -> Array:
    """At each arrival: the work that has arrived since the first, over what the servers could do meanwhile."""
    arrivals, on_the_first_server = queues.requests["arrival"], queues.options["service"][:, 1]
    work = on_the_first_server.cumsum(dtype=float) * queues.speeds[0] / len(queues.speeds)
    return np.asarray(work / np.maximum(arrivals - arrivals[0], queues.requests["typical_delay"]))


def greedy(queues: Queues, seed: int) -> Array:
    play_with_charges(queues, Charges())
    return np.array(queues.requests["action"])


def best_rule(queues: Queues, seed: int) -> Array:
    """Each request pays the charges of the suite whose load is nearest to the load so far."""
    loads, charges = zip(*TUNED.values(), strict=True)
    nearest = np.abs(loads_so_far(queues)[:, None] - loads).argmin(axis=1)
    _play_with_charges(queues, np.array(list(charges), _CHARGES)[nearest])
    return np.array(queues.requests["action"])


def earliest_finish(queues: Queues, seed: int) -> Array:
    """It rejects a request that would be dropped wherever it went."""
    _play_earliest_finish(queues)
    return np.array(queues.requests["action"])


def all_local(queues: Queues, seed: int) -> Array:
    return np.full(len(queues.requests), LOCAL)


def all_edge(queues: Queues, seed: int) -> Array:
    """On the home server, or else on the nearest that has the chain, or else on the device."""
    servers = queues.options[:, 1:]
    is_home = np.arange(servers.shape[1]) == queues.requests["home"][:, None]
    distance = np.where(servers["cost"] < np.inf, servers["travel"] - is_home, np.inf)
    return np.where(distance.min(axis=1) < np.inf, 1 + distance.argmin(axis=1), LOCAL)


def random_choice(queues: Queues, seed: int) -> Array:
    """Among the device and the servers in reach."""
    draws = np.random.default_rng(seed).random(queues.options.shape)
    return np.asarray(np.where(queues.options["cost"] < np.inf, draws, np.inf).argmin(axis=1))
