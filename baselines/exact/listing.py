"""A short list of good options for each request, for ``repack.py`` to choose among."""

import math

from baselines.exact.parameters import REPACKING
from baselines.lagrangian.shortest_path import BEST, TRIAL, Layers, cheapest_walk, price_at_best_speeds
from baselines.lagrangian.shortlists import Shortlists, append, has_walk, is_full
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.chance import uniform
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.options import cost_of, held_by, lay_out_local, lay_out_rejection, option_at, stages_of

_ANY_COST = 1e30


@kernel
def list_basics(ledger: Ledger, layers: Layers, lists: Shortlists) -> None:
    """Option 0 is what the ledger holds. Local and reject follow. Local costs what it would on an idle device."""
    option = option_at(layers.options, TRIAL)
    for index, request in enumerate(ledger.requests):
        may_stay = request.local_least <= ledger.users[request.user].capacity
        if request.mode == OFFLOAD:
            ledger.heads[index].cost = cost_of(ledger, request, held_by(ledger, request))
            append(lists, index, held_by(ledger, request))
        elif request.mode == REJECT:
            append(lists, index, held_by(ledger, request))
        if request.mode == LOCAL or may_stay:
            lay_out_local(ledger, request, option)
            option.head.cost = request.local_cost
            append(lists, index, option)
        if request.mode != REJECT:
            lay_out_rejection(request, option)
            append(lists, index, option)


@kernel
def _perturb(layers: Layers, request: Record, price: Array, most: Array, split: bool, random: Array) -> None:
    surcharge = layers.surcharge
    for server in range(surcharge.shape[1]):
        for depth in range(request.length):
            drawn = most[server] * uniform(random, 0.0, 1.0)
            surcharge[depth, server] = drawn if split or not depth else surcharge[0, server]
    for resource in range(surcharge.shape[1], len(price)):
        layers.price[resource] = price[resource] + most[resource] * uniform(random, 0.0, 1.0)


def most_perturbation(price: Array, noise: float) -> Array:
    return (price + REPACKING.least_perturbation * float(price.mean())) * noise


@kernel
def list_walks(
    ledger: Ledger, layers: Layers, lists: Shortlists, price: Array, most: Array, split: bool, random: Array
) -> None:
    """Add each request's cheapest walk when prices rise at random by up to ``most``, if it is new.

    The layers have the servers' true prices. Option 0 does not count as listed, since it has other speeds.
    """
    best = option_at(layers.options, BEST)
    for index, request in enumerate(ledger.requests):
        if is_full(lists, index):
            continue
        _perturb(layers, request, price, most, split, random)
        if cheapest_walk(ledger, layers, request, _ANY_COST)[1] == _ANY_COST or has_walk(
            lists, index, 1, request, best
        ):
            continue
        for place, stage in enumerate(stages_of(best)):  # its speeds are those for the true prices
            layers.price[stage.resource] = price[stage.resource]
            if place < request.length:
                layers.surcharge[place, stage.resource] = 0.0
        if price_at_best_speeds(ledger, layers, request, best) < math.inf:
            best.head.cost = cost_of(ledger, request, best)
            append(lists, index, best)
