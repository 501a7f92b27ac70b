"""What a walk's row says beside its cost and dual costs, in a static auction. It is about how well the walk packs."""

import math

from baselines.price.market import Market
from baselines.price.scores import FEATURES
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import Episode, at_hand, walk_for
from mec_env.core.ledger import most_speed
from mec_env.core.options import fixed_uses, is_first_use, load_on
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


@kernel
def _added_fragmentation(free: float, taken: float, typical: float) -> float:
    """How much more of a resource is left in a piece that is small beside ``typical``, as a share of that."""
    before, after = max(free, 0.0) / typical, max(free - taken, 0.0) / typical
    return after * math.exp(-after * after) - before * math.exp(-before * before)


@kernel
def describe_walk(episode: Episode, market: Market, state: Record, place: int, otherwise: float, out: Array) -> None:
    """Of the candidate in that place. ``otherwise`` is what the request costs if it takes no walk."""
    ledger, request, offer, entry = episode.ledger, at_hand(episode), walk_for(episode, place), out.view(WALK_BLOCK)[0]
    typical, total, used, main_load = state.mean_need or request.need, 0.0, 0, 0.0
    for depth, stage in enumerate(offer.uses[: request.length]):
        if not is_first_use(offer, depth):
            continue
        free, load = most_speed(ledger, stage.resource), load_on(offer, stage.resource)
        total, used = total + load, used + 1
        entry.fill = max(entry.fill, min(load / free, 1.0))
        entry.fragmentation += _added_fragmentation(free, load, _FUNCTION_SHARE * typical)
        entry.chain_fragmentation += _added_fragmentation(free, load, _CHAIN_SHARE * typical)
        if load > main_load:
            main_load, entry.room_left = load, soft(max(free - load, 0.0), 2 * typical)
    for use in fixed_uses(offer):
        if market.prices.price[use.resource]:
            entry.limits_fill = max(entry.limits_fill, use.amount / max(ledger.free[use.resource], use.amount))
            entry.limits_fragmentation += _added_fragmentation(ledger.free[use.resource], use.amount, use.amount + TINY)
    entry.fragmentation, entry.chain_fragmentation = (
        soft(entry.fragmentation, 0.5),
        soft(entry.chain_fragmentation, 0.5),
    )
    entry.limits_fragmentation = soft(entry.limits_fragmentation, 0.5)
    entry.last_few = 1 - soft(state.leaving / len(ledger.servers), _FEW / 2)
    entry.last_few_forced = 1 - soft(state.forced / len(ledger.servers), _FEW / 2)
    entry.forced = market.demands[request.number].forced
    entry.saving = contrast(otherwise, offer.head.priced)
    entry.size = contrast(request.need, typical)
    entry.chance = market.candidates.chance[request.number, place]
    entry.splits = soft(used - 1.0, 1.0)
    entry.extra_clock = soft(max(total / request.need - 1, 0.0), _TYPICAL_EXTRA_CLOCK)
