"""What a walk's row says beside its cost and dual costs, in a static auction. It is about how well the walk packs."""

import math

from baselines.lagrangian.candidates import candidate_use, most_clock
from baselines.price.choices import FEATURES, FIRST_FEATURE, Choices, first_walk
from baselines.price.market import Market
from mec_env.aliases import Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.resources import USES, has_limits
from mec_env.core.tables import UNLIMITED, Ledger
from mec_env.core.tolerances import TINY
from mec_env.observations.layout import block, names_of
from mec_env.observations.scales import contrast, soft

WALK_BLOCK = block(
    "last_few",
    "last_few_forced",
    "forced",
    "saving",
    "size",
    "chance",
    "splits",
    "extra_clock",
    "fill",
    "room_left",
    "fragmentation",
    "chain_fragmentation",
    "limits_fill",
    "limits_fragmentation",
)
assert len(names_of(WALK_BLOCK)) == FEATURES
_FEW = 4.0  # requests
_FUNCTION_SHARE = 0.2  # of a typical chain's need. Less free clock than this is too little for one of its functions
_CHAIN_SHARE = 0.8  # likewise, for all of them
_TYPICAL_EXTRA_CLOCK = 0.03  # of the need


@inline_kernel
def _added_fragmentation(free: float, taken: float, typical: float) -> float:
    """How much more of a resource is left in a piece that is small beside ``typical``, as a share of that."""
    before, after = max(free, 0.0) / typical, max(free - taken, 0.0) / typical
    return after * math.exp(-after * after) - before * math.exp(-before * before)


@kernel
def describe_walk(
    ledger: Ledger, market: Market, choices: Choices, state: Record, place: int, otherwise: float
) -> None:
    """``otherwise`` is what the request costs if it takes no walk."""
    index, action = choices.play[0].request, first_walk(choices, market.candidates) + place
    request, candidate, servers = (
        ledger.requests[index],
        market.candidates.rows[index, place],
        market.candidates.servers[index, place],
    )
    clocks, entry = choices.clocks[action], choices.rows[action, FIRST_FEATURE:].view(WALK_BLOCK)[0]
    typical, total, used, main_load = state.mean_need or request.need, 0.0, 0, 0.0
    for depth in range(request.length):
        load, first_there = 0.0, True
        for other in range(request.length):
            if servers[other] == servers[depth]:
                load, first_there = load + clocks[other], first_there and other >= depth
        if not first_there:
            continue
        free, total, used = most_clock(ledger, servers[depth]), total + load, used + 1
        entry.fill = max(entry.fill, min(load / free, 1.0))
        entry.fragmentation += _added_fragmentation(free, load, _FUNCTION_SHARE * typical)
        entry.chain_fragmentation += _added_fragmentation(free, load, _CHAIN_SHARE * typical)
        if load > main_load:
            main_load, entry.room_left = load, soft(max(free - load, 0.0), 2 * typical)
    for depth in range(request.length if has_limits(ledger) else 0):
        for use in USES:
            resource, amount = candidate_use(ledger, request, servers, depth, use)
            if resource != UNLIMITED and market.prices.price[resource]:
                entry.limits_fill = max(entry.limits_fill, amount / max(ledger.free[resource], amount))
                entry.limits_fragmentation += _added_fragmentation(ledger.free[resource], amount, amount + TINY)
    entry.fragmentation, entry.chain_fragmentation = (
        soft(entry.fragmentation, 0.5),
        soft(entry.chain_fragmentation, 0.5),
    )
    entry.limits_fragmentation = soft(entry.limits_fragmentation, 0.5)
    entry.last_few = 1 - soft(state.leaving / len(ledger.servers), _FEW / 2)
    entry.last_few_forced = 1 - soft(state.forced / len(ledger.servers), _FEW / 2)
    entry.forced = market.demands[index].forced
    entry.saving = contrast(otherwise, candidate.priced)
    entry.size = contrast(request.need, typical)
    entry.chance = candidate.chance
    entry.splits = soft(used - 1.0, 1.0)
    entry.extra_clock = soft(max(total / request.need - 1, 0.0), _TYPICAL_EXTRA_CLOCK)
