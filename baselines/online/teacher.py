"""The online market's congestion prices, charged to the actions of ``JCORA-Online-v0``, for a student to imitate."""

import math

import numpy as np

from baselines.lagrangian.linear_costs import Prices, new_prices
from baselines.online.congestion_prices import charge_device, charge_walks, post_prices
from baselines.online.history import History, new_history, note_arrival
from baselines.price.scores import (
    COST,
    ON_DEVICE,
    ON_SERVERS,
    Network,
    Scores,
    forget_scores,
    new_scores,
    score,
    write_costs,
)
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.episode import STAY_LOCAL, Episode, at_hand, cost_on_device


@kernel
def _total_costs(
    episode: Episode, history: History, prices: Prices, scores: Scores, network: Network, costs: Array
) -> None:
    note_arrival(episode.ledger, history, episode.question[0].request)
    forget_scores(scores)
    if cost_on_device(episode) < math.inf:
        charge_device(episode, history, STAY_LOCAL, scores)
    post_prices(episode.ledger, history, at_hand(episode), prices)
    charge_walks(episode, history, prices, STAY_LOCAL + 1, scores)
    write_costs(episode.options.head, scores)
    for action, head in enumerate(episode.options.head):
        row, costs[action] = scores.rows[action], head.cost
        if 0 < head.cost < math.inf and row[COST]:  # a score is in the unit of the row's own cost
            kind = ON_DEVICE if action == STAY_LOCAL else ON_SERVERS
            costs[action] *= score(network, kind, row) * (1.0 - row[COST]) / row[COST]


class OnlineMarketRule:
    """A teacher, given an episode's tables just after a reset, and the network that corrects the prices."""

    def __init__(self, episode: Episode, network: Network) -> None:
        ledger, self._costs = episode.ledger, np.zeros(len(episode.options.head))
        tables = new_history(ledger), new_prices(ledger), new_scores(len(self._costs))
        self._total = BoundKernel(_total_costs, episode, *tables, network, self._costs)

    def action_costs(self) -> Array:
        """Each action's cost with its congestion prices; infinite if it is masked. Call it once for each arrival."""
        self._total()
        return self._costs
