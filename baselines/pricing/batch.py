"""Episodes of rounds, for Python to play."""

import numbers

import numpy as np

from baselines.lagrangian.candidate_search import new_path_search
from baselines.lagrangian.linear_costs import Prices, new_prices
from baselines.lagrangian.shortlists import new_shortlists
from baselines.price.device_duals import DeviceDuals, new_device_duals
from baselines.price.devices import DEMAND, new_plans
from baselines.price.market import Market, stiffness_terms
from baselines.pricing.drafts import WALKS
from baselines.pricing.observation import FEATURE_NAMES, KINDS, POOL
from baselines.pricing.rounds import ROUNDS, advance
from baselines.pricing.tables import DRAFT, POST, PROGRESS, UNOPENED, Rounds, Scratch
from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel
from mec_env.core.convert import used_rows
from mec_env.core.episode import Episode, new_episodes
from mec_env.core.ledger import REQUEST, Ledger, shared_count
from mec_env.core.options import new_options
from mec_env.core.start import begin
from mec_env.errors import InputError, brief
from mec_env.scenario.sources import Source

MOST_ROUNDS = 100_000


def check_rounds(rounds: object) -> int:
    if isinstance(rounds, bool) or not isinstance(rounds, numbers.Integral) or not 1 <= int(rounds) <= MOST_ROUNDS:
        raise InputError(f"rounds: {brief(rounds)} must be a whole number from 1 to {MOST_ROUNDS:,}")
    return int(rounds)


def _repeated(table: Array, size: int) -> Array:
    return np.zeros((size, *table.shape), table.dtype)


def _new_market(ledgers: Ledger, longest_chain: int) -> Market:
    """With room for any instance that the ledgers can hold, though they may hold none yet."""
    size, requests = ledgers.requests.shape
    sample = ledgers.row(0)._replace(requests=np.zeros(1, REQUEST))
    sample.requests["length"] = longest_chain
    lists, plans = new_shortlists(sample, requests, WALKS), new_plans(sample)
    duals = DeviceDuals(_repeated(plans.duals.prices, size), np.zeros((size, requests, 0)), plans.duals.sums)
    kept = {name: _repeated(getattr(plans, name), size) for name in ("questioned", "requests", "cost")}
    return Market(
        np.zeros((size, requests), DEMAND),
        lists._replace(listed=_repeated(lists.listed, size), options=new_options(sample, size, requests, WALKS)),
        plans._replace(**kept, duals=duals),
        Prices(*(_repeated(table, size) for table in new_prices(sample))),
        new_path_search(sample, WALKS),
    )


def _new_scratch(ledgers: Ledger, longest_chain: int) -> Scratch:
    requests, resources = ledgers.requests.shape[1], shared_count(ledgers)
    return Scratch(
        demand=np.zeros(resources),
        unmet=np.zeros(resources),
        lowest_rates=np.zeros((longest_chain + 1, len(ledgers.servers))),
        trials=new_options(ledgers, requests + 1),
        found=new_shortlists(ledgers, 1, WALKS),
        pools=np.zeros((2, KINDS, len(ledgers.servers)), POOL),
    )


class Batch:
    """Episodes on the ledgers of one network. One thread at a time may use it.

    Attributes:
        episodes: the engine's tables, which give the users' order. No request is ever at hand.
        actions: for each episode and shared resource, the next change of its price, in [-1, 1].
    """

    def __init__(self, ledgers: Ledger, longest_chain: int) -> None:
        size, resources = len(ledgers.totals), shared_count(ledgers)
        self.episodes: Episode = new_episodes(ledgers, len(ledgers.servers) + 2)
        self.actions, self._due = np.zeros((size, resources)), np.ones(size, dtype=bool)
        self._bind(
            Rounds(
                ledger=ledgers,
                idle=ledgers._replace(requests=np.zeros_like(ledgers.requests), free=ledgers.capacity),
                order=self.episodes.order,
                market=_new_market(ledgers, longest_chain),
                progress=np.zeros((size, 1), PROGRESS),
                drafts=np.zeros(ledgers.requests.shape, DRAFT),
                posts=np.zeros((size, resources), POST),
                rows=np.zeros((size, resources, len(FEATURE_NAMES)), np.float32),
                scratch=_new_scratch(ledgers, longest_chain),
            )
        )

    def _bind(self, tables: Rounds) -> None:
        self.tables, self._advance = tables, BoundKernel(advance, tables, self._due, self.actions, np.zeros(0))

    def prepare(self, indices: Array, rounds: int) -> None:
        """For episodes that the engine has just begun."""
        self.tables.progress["rounds"][indices], self.tables.progress["played"][indices] = rounds, UNOPENED
        for index in indices.tolist():
            ledger = self.episodes.ledger.row(index)
            self.tables.idle.requests[index] = ledger.requests
            self.tables.market.prices.stiffness[index] = sum(stiffness_terms(ledger))
            self._price_devices(index, ledger)

    def _price_devices(self, index: int, ledger: Ledger) -> None:
        """Only an instance with a cost of delay needs the devices' duals, so their tables grow when one comes."""
        market = self.tables.market
        own = new_device_duals(ledger._replace(requests=used_rows(ledger)[0]), len(market.plans.sums))
        self.tables.progress["device_prices"][index] = count = own.sums.shape[1]
        if count > market.plans.duals.sums.shape[1]:
            grown = DeviceDuals(*(np.zeros((*table.shape[:-1], count)) for table in market.plans.duals))
            self._bind(self.tables._replace(market=market._replace(plans=market.plans._replace(duals=grown))))
        if count:
            duals = self.tables.market.plans.duals
            duals.prices[index], duals.priced[index, : len(own.priced)] = own.prices, own.priced

    @property
    def rounds_left(self) -> Array:
        """For each episode."""
        return np.asarray(self.tables.progress["rounds"][:, 0] - self.tables.progress["played"][:, 0])

    @property
    def booked(self) -> Array:
        """For each episode, whether it has played a binding round."""
        return np.asarray(self.tables.progress["played"][:, 0] > self.tables.progress["rounds"][:, 0] // 2)

    def open(self) -> None:
        """Play the opening draft of each episode that has had none."""
        self._due[:] = self.tables.progress["played"][:, 0] == UNOPENED
        self._advance()
        self._due[:] = True

    def step(self) -> None:
        """Play a round of each episode that has any left, or its opening draft."""
        self._advance()

    def rewind(self) -> None:
        self.tables.progress["played"] = UNOPENED

    def skip_to_last_round(self) -> None:
        self.tables.progress["played"] = self.tables.progress["rounds"] - 1

    def play(self, weights: Array) -> Array:
        """Let that network play every episode from its start, and return their costs."""
        self.rewind()
        BoundKernel(advance, self.tables, self._due, self.actions, np.array(weights, float))()
        return np.array(self.episodes.ledger.totals["cost"][:, 0])


def drawn_batch(source: Source, seeds: list[int], rounds: int = ROUNDS) -> Batch:
    """Episodes on the instances of those seeds, which must share the source's network."""
    batch, everyone = Batch(source.blank(len(seeds)), source.longest_chain), np.arange(len(seeds))
    source.fill(batch.episodes.ledger, everyone, np.array(seeds, np.int64))
    BoundKernel(begin, batch.episodes, everyone)()
    batch.prepare(everyone, rounds)
    return batch
