"""The usage observation's own entries: a few global ones, and for each server its resources and its walk's usage."""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import Episode, cost_on_device, walk_for
from mec_env.core.ledger import CLOCK, LINK, MEMORY, UNLIMITED, UPLINK, Ledger, free_clock, has_limits
from mec_env.core.options import Option, is_first_use, is_open, load_on, uses_of
from mec_env.core.tolerances import TINY
from mec_env.core.walks import step_count, step_target
from mec_env.observations.layout import block, names_of
from mec_env.observations.plain.blocks import clock_needed
from mec_env.observations.scales import TYPICAL_COST, contrast, soft, spread
from mec_env.observations.usage.demand import ALL, ALL_AT_HOME, FORCED, FORCED_AT_HOME, Demand

DEMAND_BLOCK = block(
    "mean_cost",
    "relative_local_cost",
    "relative_reject_cost",
    "relative_clock",
    "uplink_stretch",
    "requests_to_come",
    "forced_to_come",
    "wanted_to_come",
    "saving_to_come",
)
OWN_BLOCK = block("open", "cost", "here", "size", "free", "memory_free", "links_free", "forced", "home_forced")
RESOURCE_BLOCK = block("taken", "fill", "left", "wanted", "forced", "home_wanted", "home_forced")
# How many of a walk's resources of each kind are shown. Its usage of any further ones is added to the last.
CLOCKS_SHOWN, MEMORIES_SHOWN, LINKS_SHOWN = 3, 3, 2
RESOURCES = (
    *(f"clock_{k}" for k in range(CLOCKS_SHOWN)),
    *(f"memory_{k}" for k in range(MEMORIES_SHOWN)),
    *(f"link_{k}" for k in range(LINKS_SHOWN)),
)
SERVER_NAMES = (*names_of(OWN_BLOCK), *(f"{each}_{name}" for each in RESOURCES for name in names_of(RESOURCE_BLOCK)))
DEMAND_WIDTH, OWN_WIDTH, RESOURCE_WIDTH = (len(names_of(each)) for each in (DEMAND_BLOCK, OWN_BLOCK, RESOURCE_BLOCK))
SERVER_WIDTH = len(SERVER_NAMES)
_FEW = 4.0  # requests
_NOTHING = 1e-9  # more than rounding leaves of a total when all its terms are taken off


@kernel
def _against(amount: float, free: float) -> float:
    return contrast(amount - _NOTHING, free + _NOTHING)


@kernel
def mean_cost(demand: Demand) -> float:
    """The unit of all relative costs."""
    return float(demand.means[0].local_cost + TINY)


@kernel
def write_demand(episode: Episode, demand: Demand, out: Array) -> None:
    ledger, question, totals = episode.ledger, episode.question[0], demand.totals[0]
    request, entry = ledger.requests[question.request], out[:DEMAND_WIDTH].view(DEMAND_BLOCK)[0]
    (free, _), unit, mean_clock = free_clock(ledger), mean_cost(demand), demand.means[0].clock
    entry.mean_cost = spread(unit, TYPICAL_COST)
    entry.relative_local_cost = spread(
        cost_on_device(episode) if cost_on_device(episode) < math.inf else request.local_cost, unit
    )
    entry.relative_reject_cost = spread(request.penalty, unit)
    entry.relative_clock = spread(clock_needed(request), mean_clock)
    entry.uplink_stretch = spread(clock_needed(request), request.local_least)
    entry.requests_to_come = soft(totals.requests / len(ledger.servers), _FEW)
    entry.forced_to_come = _against(totals.forced_clock, free)
    entry.wanted_to_come = _against(totals.forced_clock + totals.optional_clock, free)
    if totals.optional_clock > _NOTHING:
        entry.saving_to_come = spread(totals.optional_saving / totals.optional_clock * mean_clock, unit)


@kernel
def _typical_usage(demand: Demand, request: Record, resource: Record) -> float:
    """What a mean request would take of a resource, if all its chain ran there or crossed there."""
    means = demand.means[0]
    if resource.kind == CLOCK:
        return float(means.clock)
    if resource.kind == UPLINK:
        return float(means.share)
    if resource.kind == MEMORY:
        return float(means.memory_bytes / resource.unit)
    return float(means.first_bits / request.deadline_s / resource.unit)


@kernel
def _write_resource(ledger: Ledger, demand: Demand, resource: int, home_resource: int, out: Array) -> None:
    """A link's ``home_resource`` is the clock of its source, since that decides how much must cross it."""
    entry, free = out[:RESOURCE_WIDTH].view(RESOURCE_BLOCK)[0], max(ledger.free[resource], 0.0)
    entry.wanted = _against(demand.amounts[resource, ALL], free)
    entry.forced = _against(demand.amounts[resource, FORCED], free)
    free_at_home = max(ledger.free[home_resource], 0.0)
    entry.home_wanted = _against(demand.amounts[home_resource, ALL_AT_HOME], free_at_home)
    entry.home_forced = _against(demand.amounts[home_resource, FORCED_AT_HOME], free_at_home)


@kernel
def _write_usage(ledger: Ledger, demand: Demand, request: Record, offer: Option, kind: int, out: Array) -> None:
    """A block for each resource of one kind that the walk takes, in the order in which it meets them."""
    shown, room = 0, len(out) // RESOURCE_WIDTH
    for place, use in enumerate(uses_of(offer)):
        resource, facts = use.resource, ledger.resources[use.resource]
        if facts.kind != kind or not is_first_use(offer, place):
            continue
        amount, typical = load_on(offer, resource), _typical_usage(demand, request, facts)
        own = out[min(shown, room - 1) * RESOURCE_WIDTH :]
        entry, free = own[:RESOURCE_WIDTH].view(RESOURCE_BLOCK)[0], max(ledger.free[resource], amount)
        if shown < room:
            _write_resource(ledger, demand, resource, facts.server if kind == LINK else resource, own)
            entry.fill = amount / free
            entry.left = soft(free - amount, _FEW * typical)
        entry.taken = soft(amount / typical + entry.taken / (1 - entry.taken), 1.0)
        shown += 1


@kernel
def _links_free(ledger: Ledger, server: int) -> float:
    """The mean free share of the links that leave a server."""
    links, total = step_count(ledger, server) - 1, 0.0
    for step in range(1, 1 + links):
        link = ledger.bandwidth[server, step_target(ledger, server, step)].resource
        total += 1.0 if link == UNLIMITED else max(ledger.free[link], 0.0)
    return total / links if links else 1.0


@kernel
def write_servers(episode: Episode, demand: Demand, out: Array) -> None:
    """``out`` begins at the first server's block."""
    ledger = episode.ledger
    request, (_, capacity) = ledger.requests[episode.question[0].request], free_clock(ledger)
    memories, links = OWN_WIDTH + CLOCKS_SHOWN * RESOURCE_WIDTH, SERVER_WIDTH - LINKS_SHOWN * RESOURCE_WIDTH
    backhaul = links + RESOURCE_WIDTH * (request.uplink != UNLIMITED)  # a shared uplink is the walk's first link
    for server in range(len(ledger.servers)):
        own, offer = out[server * SERVER_WIDTH :], walk_for(episode, server)
        entry, free = own[:OWN_WIDTH].view(OWN_BLOCK)[0], max(ledger.free[server], 0.0)
        memory = ledger.servers[server].memory
        entry.here = server == request.home
        entry.size = soft(ledger.capacity[server] * len(ledger.servers), capacity)
        entry.free = free / ledger.capacity[server]
        entry.memory_free = 1.0 if memory == UNLIMITED else max(ledger.free[memory], 0.0)
        entry.links_free = _links_free(ledger, server) if len(ledger.bandwidth) else 1.0
        entry.forced = _against(demand.amounts[server, FORCED], free)
        entry.home_forced = _against(demand.amounts[server, FORCED_AT_HOME], free)
        if not is_open(offer):
            continue
        entry.open = True
        entry.cost = spread(offer.head.cost, mean_cost(demand))
        _write_usage(ledger, demand, request, offer, CLOCK, own[OWN_WIDTH:memories])
        if request.uplink != UNLIMITED:
            _write_usage(ledger, demand, request, offer, UPLINK, own[links:backhaul])
        if has_limits(ledger):
            _write_usage(ledger, demand, request, offer, MEMORY, own[memories:links])
            _write_usage(ledger, demand, request, offer, LINK, own[backhaul:SERVER_WIDTH])
