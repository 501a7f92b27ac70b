"""The start of an episode: a cleared ledger, and the order of its turns."""

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.derive import clear
from mec_env.core.episode import Episode, end_of
from mec_env.core.ledger import Ledger
from mec_env.core.records import row
from mec_env.core.sorting import ascending


@allocating_kernel
def _order_by_device_load(ledger: Ledger, order: Array) -> None:
    """The most loaded devices go first, since they depend on the servers. Each user's largest request goes first."""
    minus_utilisation = np.zeros(len(ledger.users))
    for request in ledger.requests[: ledger.totals[0].count]:
        minus_utilisation[request.user] -= request.local_least / ledger.users[request.user].capacity
    turn = 0
    for index in ascending(minus_utilisation):
        user = ledger.users[index]
        for own in range(user.first, user.last):
            ahead, work = 0, ledger.requests[own].work  # counting is faster than sorting a user's few requests
            for other in range(user.first, user.last):
                ahead += (ledger.requests[other].work > work) | ((ledger.requests[other].work == work) & (other < own))
            order[turn + ahead] = own
        turn += user.last - user.first


@allocating_kernel
def order_by_time(ledger: Ledger, order: Array, by_end: Array) -> None:
    ends = np.zeros(len(order))
    for index in range(len(order)):
        order[index], ends[index] = index, end_of(ledger.requests[index])
    for place, index in enumerate(ascending(ends)):
        by_end[place] = index


@kernel
def begin(episodes: Episode, indices: Array) -> None:
    """Start the episodes ``indices`` of a batch, whose instance columns are filled."""
    for index in indices:
        episode = row(episodes, index)
        clear(episode.ledger)
        if episode.ledger.totals[0].online:
            order_by_time(episode.ledger, episode.order, episode.by_end)
        else:
            _order_by_device_load(episode.ledger, episode.order)
        question = episode.question[0]
        question.turn = question.depth = question.released = 0
