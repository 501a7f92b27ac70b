"""The ledger's memory: an instance, what follows from it, and the decisions made so far."""

from typing import Any, NamedTuple

import numpy as np

from mec_env import limits
from mec_env.aliases import Array
from mec_env.core.jit import inline_kernel

LOCAL, OFFLOAD, REJECT, UNDECIDED = range(4)  # modes
BY_REQUEST, BY_FUNCTION, BY_ARRIVAL = range(3)  # what a step decides
PRICE_LEVELS = 104
FAR = 255  # in ``hops``: further than any chain can walk
WALK = limits.CHAIN_LENGTH


def record(ints: str, floats: str, *arrays: tuple[str, str, int]) -> np.dtype[Any]:
    scalars = [(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype([*scalars, *arrays], align=True)


EPISODE = record(
    "stepping count "  # what a step decides; how many requests are to be decided
    "beyond released "  # online: 1 if an arrival follows the horizon; how many requests have ended
    "last_region "  # the highest ``region`` of any server
    "turn request depth "  # decisions made; the request at hand; its functions already placed
    "rejected unsettled",  # unsettled: the slave did not converge
    "theta_tx reject_penalty cost "
    "charged "  # the part of ``cost`` that is for server clocks
    "unpriced_cost "  # of the requests still to come, if capacity were free
    "region_free region_at_bid region_at_clearing "  # around the request at hand
    "mean_hold mean_bid recent_load faded_at "  # online: statistics of the arrivals so far
    "held_until "  # online: the sum of each held server clock times its end
    "local_cost",  # of running the request at hand on its device; infinite if it cannot
    ("random", "u8", 1),
    # Scratch of the walk search, for each function: server, time left, time needed, last key tried.
    ("walk", "i8", WALK),
    ("left", "f8", WALK),
    ("needed", "f8", WALK),
    ("tried", "f8", WALK),
)
SERVER = record(
    "has_all first_link last_link in_degree "
    "region "  # the lowest server of its connected component, whose row holds the region's totals
    "stale "  # whether ``region_premium`` is out of date
    "open",  # whether ``walk`` can serve the request at hand
    "capacity_hz eta price_per_cycle x_m y_m "
    "capacity free rank "
    "price "  # exp(-eta) * price_per_cycle * 1e9
    "walk_time walk_cost walk_clock walk_share "  # computing time, cost, total clock, and this server's share
    "at_bid at_clearing forced region_forced region_premium",  # demand still to come; see ``demand.py``
    ("walk", "i8", WALK),
    ("demand", "f8", PRICE_LEVELS),
    ("region_demand", "f8", PRICE_LEVELS),
)
USER = record(
    "server first last",  # home; its rows in ``requests``
    "rate_bps capacity_hz kappa tx_power_w deadline_s energy_budget_j cost_budget x_m y_m "
    "capacity held_until "
    "least equal cost",  # sums over its local requests: least clocks, equal clocks, cost
)
REQUEST = record(
    "user length first home mode forced order",  # row k holds the request decided at turn k
    "data_bits rate_bps "
    "work root "  # sums of w and of its square root
    "time "  # deadline less uplink time
    "transmit_cost money_weight energy_weight "
    "local_cost local_equal local_least "  # cost and total of equal clocks; total of the least clocks
    "offload_cost need "  # cost and total of the least clocks with no hops, at home prices
    "unpriced_cost "  # of its best option, if capacity were free
    "bid",  # what offloading saves for each GHz
)
ARRIVAL = record("device", "time_s hold_s x_m y_m")  # ``device`` is a row of ``users``
FUNCTION = record("kind server", "cycles_per_bit data_ratio work root clock")


class Tables(NamedTuple):
    """One episode. In a batch, the first seven have one more leading axis and the network is shared."""

    episode: Array  # (1,)
    servers: Array
    users: Array
    requests: Array
    functions: Array
    arrivals: Array  # one for each request; empty unless online
    library: Array  # (servers, function names)
    link_to: Array  # targets, in each server's range of links
    delay: Array  # (servers, servers): 0 for staying put, infinite without a link
    hops: Array  # (servers, servers): fewest links from one to the other


@inline_kernel
def one(batch: Tables, index: int) -> Tables:
    return Tables(
        batch.episode[index],
        batch.servers[index],
        batch.users[index],
        batch.requests[index],
        batch.functions[index],
        batch.arrivals[index],
        batch.library[index],
        batch.link_to,
        batch.delay,
        batch.hops,
    )
