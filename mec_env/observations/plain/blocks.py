"""The blocks that the static and the online plain observation share: the request's, and one for each server."""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.costs import uplink_fraction
from mec_env.core.episode import Episode, cheapest_offload, cost_on_device, walk_for, walk_stands_at
from mec_env.core.ledger import Ledger, chain_of, device_free, free_clock, has_limits, is_limited
from mec_env.core.options import is_open, roots_on, total_clock
from mec_env.core.walks import hosts
from mec_env.observations.layout import block, names_of
from mec_env.observations.plain.limits import LIMITS_BLOCK, write_limits
from mec_env.observations.scales import TYPICAL_CLOCK, TYPICAL_COST, contrast, soft, spread

# The paper's scenario.
TYPICAL_BITS = 1.6e5
TYPICAL_DEADLINE_S = 0.8
TYPICAL_WORK = 0.04  # gigacycles of a chain
TYPICAL_DEVICE, TYPICAL_SERVER = 0.6, 3.5  # GHz
TYPICAL_PRICE = 1e-3  # of a gigacycle
TYPICAL_DELAY_S = 0.01
TYPICAL_LENGTH = 3
TYPICAL_LINKS = 3.0  # that leave a server
FUNCTIONS_SHOWN = 4

REQUEST_BLOCK = block(
    "data",
    "uplink",
    "deadline",
    "length",
    "work",
    "clock",
    "local_open",
    "local_cost",
    "offload_cost",
    "reject_cost",
    "device_capacity",
    "device_free",
    "device_clock",
    "servers_free",
    "servers_room",
)
WORK_SHARES = block(*(f"work_share_{k}" for k in range(FUNCTIONS_SHOWN)))
SERVER_BLOCK = block(
    "here",
    "free",
    "open",
    "capacity",
    "price",
    "library",
    "delay",
    "hops",
    "links",
    "room",
    "home_need",
    "share",
    "extra_clock",
    "extra_cost",
)
_WORK_SHARES = len(names_of(REQUEST_BLOCK))
SHARED_WIDTH, SERVER_WIDTH = _WORK_SHARES + FUNCTIONS_SHOWN, len(names_of(SERVER_BLOCK))
_LIMITS_WIDTH = len(names_of(LIMITS_BLOCK))


def server_names(ledgers: Ledger) -> tuple[str, ...]:
    return names_of(SERVER_BLOCK, LIMITS_BLOCK) if is_limited(ledgers) else names_of(SERVER_BLOCK)


@kernel
def clock_needed(request: Record) -> float:
    """On servers, or if it cannot go there, on its device."""
    return float(request.need if request.need < math.inf else request.local_least)


@kernel
def write_free_clock(request: Record, free: float, capacity: float, out: Array) -> None:
    entry = out[:_WORK_SHARES].view(REQUEST_BLOCK)[0]
    entry.servers_free = free / capacity
    entry.servers_room = soft(free, 8 * clock_needed(request))


@kernel
def write_request(episode: Episode, out: Array) -> None:
    ledger, question = episode.ledger, episode.question[0]
    request, entry = ledger.requests[question.request], out[:_WORK_SHARES].view(REQUEST_BLOCK)[0]
    device = ledger.users[request.device]
    free, capacity = free_clock(ledger)

    entry.data = spread(request.data_bits, TYPICAL_BITS)
    entry.uplink = min(uplink_fraction(request), 1.0)
    entry.deadline = spread(request.deadline_s, TYPICAL_DEADLINE_S)
    entry.length = contrast(float(request.length), float(TYPICAL_LENGTH))
    entry.work = spread(request.work, TYPICAL_WORK)
    entry.clock = spread(request.need, TYPICAL_CLOCK)
    entry.local_open = cost_on_device(episode) < math.inf
    entry.local_cost = spread(cost_on_device(episode), TYPICAL_COST)
    entry.offload_cost = spread(cheapest_offload(episode), TYPICAL_COST)
    entry.reject_cost = spread(request.penalty, TYPICAL_COST)
    entry.device_capacity = contrast(device.capacity, TYPICAL_DEVICE)
    entry.device_free = max(device_free(ledger, request) / device.capacity, 0.0)
    entry.device_clock = soft(request.local_least, device.capacity)
    write_free_clock(request, free, capacity, out)
    for depth in range(min(request.length, FUNCTIONS_SHOWN)):
        out[_WORK_SHARES + depth] = ledger.functions[request.first + depth].work / request.work


@kernel
def write_servers(episode: Episode, home_need: Array, out: Array) -> None:
    """The servers' blocks, which end ``out``. ``home_need`` is the GHz that each one's own users bring."""
    ledger, question = episode.ledger, episode.question[0]
    request, width = ledger.requests[question.request], SERVER_WIDTH + _LIMITS_WIDTH * has_limits(ledger)
    stands_at, cheapest = walk_stands_at(episode), cheapest_offload(episode)
    for server in range(len(home_need)):
        own, offer = out[len(out) - width * (len(home_need) - server) :], walk_for(episode, server)
        entry, free = own[:SERVER_WIDTH].view(SERVER_BLOCK)[0], max(ledger.free[server], 0.0)
        if has_limits(ledger):
            write_limits(ledger, request, offer, stands_at, server, own[SERVER_WIDTH:width])
        hosted = 0
        for function in chain_of(ledger, request):
            hosted += hosts(ledger, server, function)
        delay_s = ledger.delay[stands_at, server]
        entry.here = server == stands_at
        entry.free = free / ledger.capacity[server]
        entry.capacity = contrast(ledger.capacity[server], TYPICAL_SERVER)
        entry.price = contrast(ledger.resources[server].price, TYPICAL_PRICE)
        entry.library = hosted / request.length
        entry.delay = soft(delay_s, TYPICAL_DELAY_S) if delay_s < math.inf else 1.0
        entry.hops = soft(float(ledger.hops[stands_at, server]), 2.0)
        entry.links = soft(float(ledger.servers[server].last_link - ledger.servers[server].first_link), TYPICAL_LINKS)
        entry.room = soft(free, 2 * clock_needed(request))
        entry.home_need = contrast(home_need[server], free)
        if is_open(offer):
            entry.open = True
            entry.share = roots_on(offer, server) / request.roots
            entry.extra_clock = soft(total_clock(request, offer) - request.need, 0.05 * request.need)
            entry.extra_cost = soft(offer.head.cost - cheapest, 0.05 * cheapest)
