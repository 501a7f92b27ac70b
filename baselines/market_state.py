"""The ``State`` of a market environment, whose actions are other than those of ``JCORA-v0``."""

from copy import deepcopy

import numpy as np

from baselines.lagrangian.candidates import Candidates
from baselines.price.choices import Choices
from mec_env import State
from mec_env.aliases import Array
from mec_env.core.ledger import GIGA
from mec_env.core.offers import new_offers
from mec_env.core.tables import NOWHERE, Ledger
from mec_env.observations.state import frozen


class MarketState(State):
    """Its actions are the market's: the ways to run on the device, the candidate walks, and rejection."""

    __slots__ = ("_candidates", "_choices")

    def __init__(self, ledger: Ledger, choices: Choices, candidates: Candidates, online: bool) -> None:
        super().__init__(ledger, new_offers(1, len(ledger.servers)).row(0), online)
        self._choices, self._candidates = choices, candidates

    def copy(self) -> "MarketState":
        return MarketState(super().copy()._ledger, deepcopy(self._choices), deepcopy(self._candidates), self.online)

    @property
    def _question(self) -> Array:
        return self._choices.play

    @property
    def action_cost(self) -> Array:
        costs = np.where(self.request is None, np.inf, self._choices.quotes["cost"])
        costs[-1] = self._ledger.totals["reject_penalty"][0]
        return frozen(costs)

    @property
    def action_walks(self) -> Array:
        length, owner = len(self._chain), 0 if self.online else self.request
        walks = np.full((len(self._choices.quotes), length), NOWHERE)
        if self.request is not None:
            walks[self._walk_actions] = self._candidates.servers[owner][:, :length]
        return frozen(np.where(self.action_mask[:, None], walks, NOWHERE))

    @property
    def action_clock_hz(self) -> Array:
        request, chain = self._at_hand, self._chain
        clocks = self._choices.clocks[:, : len(chain)].copy()
        if not self.online:
            clocks[0] = request["local_least"] * chain["root"] / request["roots"]
        clocks[-1] = 0
        return frozen(np.where(self.action_mask[:, None], clocks * GIGA, 0))

    @property
    def _walk_actions(self) -> slice:
        return slice(-1 - self._candidates.rows.shape[1], -1)
