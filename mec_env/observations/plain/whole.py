"""The plain observation of ``JCORA-Batch-v0``: every server and every request."""

import math

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.convert import used_rows
from mec_env.core.costs import uplink_fraction
from mec_env.core.ledger import Ledger, chain_of, free_clock, is_limited, requests_of, traffic_bps
from mec_env.core.penalties import typical_penalty
from mec_env.core.tolerances import within
from mec_env.core.walks import hosts
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.plain.blocks import (
    TYPICAL_BITS,
    TYPICAL_DEADLINE_S,
    TYPICAL_LENGTH,
    TYPICAL_PRICE,
    TYPICAL_SERVER,
    TYPICAL_WORK,
)
from mec_env.observations.scales import TYPICAL_CLOCK, TYPICAL_COST, TYPICAL_TOTAL, contrast, size, soft, spread

INSTANCE_BLOCK = block("reject_cost", "clock_to_come", "local_cost_to_come", "cost_to_come")
SERVER_BLOCK = block("capacity", "price", "home_need")
REQUEST_BLOCK = block(
    "present",
    "local_open",
    "data",
    "uplink",
    "deadline",
    "length",
    "work",
    "clock",
    "local_cost",
    "offload_cost",
    "device_clock",
    "device_spare",
    "library",
    "home_need",
)

# These end the blocks where memory or links have limits.
SERVER_LIMITS, REQUEST_LIMITS = ("memory_need", "link_need"), ("memory_taken", "link_taken")
_TYPICAL_SHARE = 0.05


def plain_layout(ledgers: Ledger, requests: int) -> ObservationLayout:
    limited = is_limited(ledgers)
    servers, each = names_of(SERVER_BLOCK) + SERVER_LIMITS * limited, names_of(REQUEST_BLOCK) + REQUEST_LIMITS * limited
    return ObservationLayout(names_of(INSTANCE_BLOCK), servers, len(ledgers.servers), each, requests)


@kernel
def _write_request(ledger: Ledger, request: Record, home: Record, entry: Record) -> None:
    user, hosted = ledger.users[request.user], 0
    room = user.capacity
    for own in requests_of(ledger, user):
        room -= own.local_least
    for function in chain_of(ledger, request):
        hosted += hosts(ledger, request.home, function)
    entry.present = True
    entry.local_open = within(request.local_least, user.capacity)
    entry.data = spread(request.data_bits, TYPICAL_BITS)
    entry.uplink = min(uplink_fraction(request), 1.0)
    entry.deadline = spread(request.deadline_s, TYPICAL_DEADLINE_S)
    entry.length = contrast(float(request.length), float(TYPICAL_LENGTH))
    entry.work = spread(request.work, TYPICAL_WORK)
    entry.clock = spread(request.need, TYPICAL_CLOCK)
    entry.local_cost = spread(request.local_cost, TYPICAL_COST)
    entry.offload_cost = spread(request.offload_cost, TYPICAL_COST)
    entry.device_clock = soft(request.local_least, user.capacity)
    entry.device_spare = soft(room, user.capacity / 2)
    entry.library = hosted / request.length
    entry.home_need = home.home_need


@allocating_kernel
def _write(ledger: Ledger, penalty: float, entry: Record, servers: Array, requests: Array) -> None:
    home_need = np.zeros(len(servers))
    need = local_cost = least_cost = 0.0
    for request in ledger.requests[: ledger.totals[0].count]:
        local_cost += min(request.local_cost, request.penalty)
        least_cost += min(request.local_cost, request.offload_cost, request.penalty)
        if request.need < math.inf:
            need += request.need
            home_need[request.home] += request.need
    entry.reject_cost = spread(penalty, TYPICAL_COST)
    entry.clock_to_come = contrast(need, free_clock(ledger)[1])
    entry.local_cost_to_come = spread(local_cost, TYPICAL_TOTAL)
    entry.cost_to_come = size(least_cost, TYPICAL_TOTAL)
    for server in range(len(servers)):
        servers[server].capacity = contrast(ledger.capacity[server], TYPICAL_SERVER)
        servers[server].price = contrast(ledger.resources[server].price, TYPICAL_PRICE)
        servers[server].home_need = contrast(home_need[server], ledger.capacity[server])
    for index in range(ledger.totals[0].count):
        request = ledger.requests[index]
        _write_request(ledger, request, servers[request.home], requests[index])


def _write_limits(ledger: Ledger, servers: Array, requests: Array) -> None:
    """Shares of each home's memory, and of all the bandwidth that leaves it, that whole chains would take."""
    own, functions = used_rows(ledger)
    leaving = ledger.bandwidth["bps"].copy() if len(ledger.bandwidth) else np.full(ledger.delay.shape, np.inf)
    leaving[(ledger.hops != 1)] = 0
    owner = np.repeat(np.arange(len(own)), own["length"])
    memory = np.bincount(owner, functions["memory_bytes"], len(own)) / ledger.servers["memory_bytes"][own["home"]]
    first_ratios, deadlines_s = functions["data_ratio"][own["first"]], own["deadline_s"]
    traffic = traffic_bps(own["data_bits"], first_ratios, deadlines_s)
    for k, shares in enumerate((memory, traffic / np.maximum(leaving.sum(axis=1)[own["home"]], traffic))):
        at_home = np.bincount(own["home"], shares, len(servers))
        servers[:, k], requests[: len(own), k] = at_home / (at_home + 1), shares / (shares + _TYPICAL_SHARE)


def observe_plain(ledger: Ledger, layout: ObservationLayout) -> Array:
    observation = np.zeros(layout.size, np.float32)
    (shared, servers), requests = layout.split(observation), layout.requests(observation)
    server_width, request_width = len(names_of(SERVER_BLOCK)), len(names_of(REQUEST_BLOCK))
    server_rows, request_rows = np.zeros(len(servers), SERVER_BLOCK), np.zeros(len(requests), REQUEST_BLOCK)
    _write(ledger, typical_penalty(ledger), shared.view(INSTANCE_BLOCK)[0], server_rows, request_rows)
    servers[:, :server_width] = server_rows.view(np.float32).reshape(-1, server_width)
    requests[:, :request_width] = request_rows.view(np.float32).reshape(-1, request_width)
    if servers.shape[1] > server_width:
        _write_limits(ledger, servers[:, server_width:], requests[:, request_width:])
    return observation
