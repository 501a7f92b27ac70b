"""The priced observation of ``JCORA-Batch-v0``: the demand of the whole instance, against all capacity."""

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.convert import used_rows
from mec_env.core.ledger import Ledger
from mec_env.core.penalties import typical_penalty
from mec_env.core.tolerances import within
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.priced.blocks import TYPICAL_PRICE
from mec_env.observations.priced.demand import opening_bids
from mec_env.observations.scales import TYPICAL_CLOCK, TYPICAL_COST, TYPICAL_TOTAL, contrast, size, soft

INSTANCE_BLOCK = block("reject_cost", "clearing_price", "demand", "forced_demand", "cost_to_come")
SERVER_BLOCK = block("capacity_share", "demand_at_clearing")
REQUEST_BLOCK = block(
    "present",
    "local_open",
    "local_cost",
    "offload_cost",
    "clock",
    "bid",
    "forced",
    "device_clock",
    "demand_at_bid",
    "home_demand_at_clearing",
)


def whole_layout(servers: int, requests: int) -> ObservationLayout:
    return ObservationLayout(
        names_of(INSTANCE_BLOCK), names_of(SERVER_BLOCK), servers, names_of(REQUEST_BLOCK), requests
    )


@kernel
def _write_servers(ledger: Ledger, wanted_at_home: Array, total: float, entries: Array) -> None:
    for server in range(len(entries)):
        entries[server].capacity_share = ledger.capacity[server] / total
        entries[server].demand_at_clearing = contrast(wanted_at_home[server], ledger.capacity[server])


@kernel
def _write_requests(ledger: Ledger, bids: Array, at_bid: Array, total: float, servers: Array, entries: Array) -> None:
    for index in range(len(bids)):
        request, entry = ledger.requests[index], entries[index]
        device_capacity = ledger.users[request.user].capacity
        entry.present = True
        entry.local_open = within(request.local_least, device_capacity)
        entry.local_cost = size(request.local_cost, TYPICAL_COST)
        entry.offload_cost = size(request.offload_cost, TYPICAL_COST)
        entry.clock = size(request.need, TYPICAL_CLOCK)
        entry.bid = size(bids[index].price, TYPICAL_PRICE)
        entry.forced = bids[index].forced
        entry.device_clock = soft(request.local_least, device_capacity)
        entry.demand_at_bid = contrast(at_bid[index], total)
        entry.home_demand_at_clearing = servers[request.home].demand_at_clearing


def observe_whole(ledger: Ledger, layout: ObservationLayout) -> Array:
    requests, bids = used_rows(ledger)[0], opening_bids(ledger)
    total = float(ledger.capacity[: layout.num_servers].sum())
    need = np.where(bids["price"] > 0, requests["need"], 0)
    highest_first = np.argsort(-bids["price"], kind="stable")
    at_bid = np.empty(len(requests))
    at_bid[highest_first] = np.cumsum(need[highest_first])
    clearing = bids["price"][at_bid > total].max(initial=0)
    wanted_at_home = np.bincount(requests["home"], need * (at_bid <= total), layout.num_servers).astype(float)
    dual_cost = need @ bids["price"].clip(0, clearing) - clearing * total

    observation = np.zeros(layout.size, np.float32)
    instance_part, server_part = layout.split(observation)
    entry, servers = instance_part.view(INSTANCE_BLOCK)[0], server_part.ravel().view(SERVER_BLOCK)
    entry["reject_cost"] = size(typical_penalty(ledger), TYPICAL_COST)
    entry["clearing_price"] = size(clearing, TYPICAL_PRICE)
    entry["demand"] = contrast(need.sum(), total)
    entry["forced_demand"] = contrast(need @ bids["forced"], total)
    entry["cost_to_come"] = size(bids["unpriced_cost"].sum() + dual_cost, TYPICAL_TOTAL)
    _write_servers(ledger, wanted_at_home, total, servers)
    _write_requests(ledger, bids, at_bid, total, servers, layout.requests(observation).ravel().view(REQUEST_BLOCK))
    return observation
