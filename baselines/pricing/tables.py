"""The tables of an episode of rounds."""

from typing import NamedTuple

from baselines.lagrangian.linear_costs import Prices
from baselines.lagrangian.shortlists import Shortlists
from baselines.price.device_duals import DeviceDuals
from baselines.price.devices import Plans
from baselines.price.market import Market
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.ledger import Ledger
from mec_env.core.options import Option
from mec_env.core.records import record, row

UNOPENED = -1  # in place of a count of rounds
NO_WALK = -1  # in place of a place in a list

PROGRESS = record(
    rounds=int,  # in the episode; the first half, rounded down, are drafts
    played=int,  # or UNOPENED
    device_prices=int,  # how many columns of the devices' duals are in use
    priced_out=int,  # requests for which rejection was the cheapest option in the last round
    dual_value=float,  # what the users' cheapest plans then cost with their dual costs, less the worth of all capacity
)
POST = record(  # a shared resource
    reference=float,  # its price is this times exp(level)
    level=float,
    change=float,  # of the level, before the last round
    excess=float,  # demand over capacity, less 1, in the last round,
    earlier_excess=float,  # in the one before,
    mean_excess=float,  # and as a moving average
)
DRAFT = record(  # a request
    place=int,  # in its list, of the walk in its user's last draft, or NO_WALK
    is_valued=bool,  # its walks have been priced in this round; otherwise its value is a lower bound
    least_cost=float,  # of any offload, if no resource had a price
    next_search=int,  # the round from which its list is due to be renewed
)


@kernel
def is_binding(progress: Record) -> bool:
    """Of the round that is being played, or has just been."""
    return bool(progress.played > progress.rounds // 2)


class Scratch(NamedTuple):
    """What the episodes of a batch share, since they are played one after another."""

    demand: Array  # for each shared resource, if every user had its cheapest plan
    unmet: Array  # the part of that from users who have a rejected request
    lowest_rates: Array  # (longest chain + 1, servers): the root of the lowest price of a clock within that many links
    trials: Option  # for each request of the user at hand, and one more
    found: Shortlists  # one list, of walks that fit in what is left
    pools: Array  # (2, kinds, servers): sums over a server's resources of one kind, and over its neighbourhood's


class Rounds(NamedTuple):
    """One episode. In a batch, whatever ``row`` indexes has one more leading axis."""

    ledger: Ledger  # what is booked
    idle: Ledger  # the same instance with nothing decided, on which users find their cheapest plans
    order: Array  # of the requests, user by user
    market: Market
    progress: Array  # (1,)
    drafts: Array
    posts: Array
    rows: Array  # the observation: (shared resources, features), float32
    scratch: Scratch

    def row(self, index: int) -> "Rounds":
        demands, lists, plans, prices, path_search = self.market
        duals, used = plans.duals, self.progress[index][0].device_prices
        market = Market(
            demands[index],
            Shortlists(lists.listed[index], row(lists.options, index), lists.chance),
            Plans(
                plans.questioned[index],
                plans.requests[index],
                plans.cost[index],
                plans.chance,
                plans.temperature,
                plans.sums,
                DeviceDuals(duals.prices[index, :, :used], duals.priced[index, :, :used], duals.sums[:, :used]),
            ),
            Prices(prices.price[index], prices.rate[index], prices.stiffness[index]),
            path_search,
        )
        ledger, idle, order = row(self.ledger, index), row(self.idle, index), self.order[index]
        progress, drafts, posts = self.progress[index], self.drafts[index], self.posts[index]
        return Rounds(ledger, idle, order, market, progress, drafts, posts, self.rows[index], self.scratch)
