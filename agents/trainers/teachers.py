"""Teachers: solvers that say what each action of a learner's episode would cost."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

import baselines
from agents.legacy.market_network import MarketNetwork
from agents.storage.loading import load
from baselines.online.rules import OnlinePriceRule
from baselines.online.teacher import OnlineMarketRule
from baselines.price.rule import PriceRule
from baselines.price.scores import Network
from mec_env import Instance
from mec_env.aliases import Array
from mec_env.core.episode import Episode

# Where the environment masks a plan's action, any other is better than a rejection.
_PLANNED, _OTHER, _REJECTION = 1.0, 2.0, 4.0


class Teacher(NamedTuple):
    action_costs: Callable[[], Array]  # at each step in turn. The least is its choice, and masked ones are infinite
    adapts: bool  # whether its advice still holds after the learner has done something else


def _following(instance: Instance, episode: Episode, solver: str) -> Teacher:
    """A solver with a whole plan can only say which action is that plan's: that one costs least."""
    decisions, actions = baselines.solve(instance, solver).solution.decisions, instance.num_servers + 2

    def action_costs() -> Array:
        decision, costs = decisions[episode.question["request"][0]], np.full(actions, _OTHER)
        costs[-1] = _REJECTION
        if decision.mode == "offload":
            costs[1 + np.bincount(decision.servers, decision.clock_hz).argmax()] = _PLANNED
        else:
            costs[0 if decision.mode == "local" else -1] = _PLANNED
        return costs

    return Teacher(action_costs, adapts=False)


@cache
def _market_weights(name: str) -> Network:
    network = load(name)._network
    assert isinstance(network, MarketNetwork)
    return network.compiled()


def make_teacher(name: str, episode: Episode, instance: Callable[[], Instance], online: bool) -> Teacher:
    """For an episode that has just begun."""
    if not episode.ledger.totals["count"][0]:
        return Teacher(lambda: np.ones(len(episode.ledger.servers) + 2), adapts=True)
    if online:
        rule = OnlinePriceRule(episode) if name == "price" else OnlineMarketRule(episode, _market_weights(name))
        return Teacher(rule.action_costs, adapts=True)
    if name == "price":
        return Teacher(PriceRule(episode).action_costs, adapts=True)
    return _following(instance(), episode, name)
