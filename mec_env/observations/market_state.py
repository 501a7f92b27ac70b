"""The ``State`` of a market environment, whose actions are other than those of ``JCORA-v0``."""

from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.core.ledger import GIGA
from mec_env.core.offers import new_offers
from mec_env.core.tables import NOWHERE, Ledger
from mec_env.observations.state import State, frozen


class MarketActions(NamedTuple):
    """Views of the market's own tables."""

    question: Array  # (1,), with the turn and the request at hand
    costs: Array  # (actions,)
    clocks: Array  # (actions, longest chain), in GHz
    walks: Array  # (requests, candidates, longest chain). Online, only the arrival at hand has a row


class MarketState(State):
    """Its actions are the market's: the ways to run on the device, the candidate walks, and rejection."""

    __slots__ = ("_actions",)

    def __init__(self, ledger: Ledger, actions: MarketActions, online: bool) -> None:
        super().__init__(ledger, new_offers(1, len(ledger.servers)).row(0), online)
        self._actions = actions

    def copy(self) -> "MarketState":
        return MarketState(super().copy()._ledger, MarketActions(*map(np.copy, self._actions)), self.online)

    @property
    def _question(self) -> Array:
        return self._actions.question

    @property
    def action_cost(self) -> Array:
        costs = np.where(self.request is None, np.inf, self._actions.costs)
        costs[-1] = self.reject_penalty
        return frozen(costs)

    @property
    def action_walks(self) -> Array:
        length, owner = len(self._chain), 0 if self.online else self.request
        walks = np.full((len(self._actions.costs), length), NOWHERE)
        if self.request is not None:
            walks[self._walk_actions] = self._actions.walks[owner][:, :length]
        return frozen(np.where(self.action_mask[:, None], walks, NOWHERE))

    @property
    def action_clock_hz(self) -> Array:
        request, chain = self._at_hand, self._chain
        clocks = self._actions.clocks[:, : len(chain)].copy()
        if not self.online:
            clocks[0] = request["local_least"] * chain["root"] / request["roots"]
        clocks[-1] = 0
        return frozen(np.where(self.action_mask[:, None], clocks * GIGA, 0))

    @property
    def _walk_actions(self) -> slice:
        return slice(-1 - self._actions.walks.shape[1], -1)
