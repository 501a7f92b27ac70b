"""What an agent's server clocks cost the others. Training adds it to the agent's own cost, and play never sees it.

An agent that pays only for its own requests learns to fill the servers. A team reward mends that, but buries one
agent's effect in the noise of all the others'. An externality charge is that effect alone, estimated as if all
servers were one.
"""

import numpy as np

from mec_env.aliases import Array
from mec_env.core.convert import used_rows
from mec_env.core.ledger import OFFLOAD, UNDECIDED
from mec_env.multi_agent.episode import MultiAgentEpisode
from mec_env.observations.priced.demand import opening_bids


class ExternalityCharges:
    def __init__(self, game: MultiAgentEpisode) -> None:
        self._game, self._ledger = game, game.episode.ledger

    def restart(self) -> None:
        bids = opening_bids(self._ledger)["price"]
        self._highest_first = np.argsort(-bids)[: np.count_nonzero(bids > 0)]
        self._bids = np.append(bids[self._highest_first], 0.0)
        self._charged = np.zeros(len(bids), dtype=bool)
        self._price = self._clearing_price()

    def _clearing_price(self) -> float:
        """Of a GHz: the highest bid of an undecided request for which there is no room."""
        requests, free = self._ledger.requests, self._ledger.free[: len(self._ledger.servers)].sum()
        needs = requests["need"][self._highest_first] * (requests["mode"][self._highest_first] == UNDECIDED)
        return float(self._bids[np.searchsorted(needs.cumsum(), free, side="right")])

    def collect(self) -> Array:
        """For each agent, for the round just booked, at the mean of the prices before it and after."""
        requests = used_rows(self._ledger)[0]
        before, self._price = self._price, self._clearing_price()
        new = (requests["mode"] == OFFLOAD) & ~self._charged
        self._charged |= new
        speeds = self._ledger.uses["amount"][: len(requests)]
        clocks = speeds.sum(axis=1, where=np.arange(speeds.shape[1]) < requests["length"][:, None])
        owners = self._game.owners
        return np.bincount(owners.of(requests[new]), clocks[new], len(owners.names)) * (before + self._price) / 2
