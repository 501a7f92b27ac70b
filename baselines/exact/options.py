"""A short list of good options for each request, for ``repack.py`` to choose among."""

import math
from typing import NamedTuple

from baselines.exact.parameters import REPACKING
from baselines.lagrangian.shortest_path import Layers, cheapest_walk, try_walk
from baselines.lagrangian.usage import write_usage
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.chance import uniform
from mec_env.core.ledger import offload_cost
from mec_env.core.records import record
from mec_env.core.tables import LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.uplink import shares_uplink, uplink_of

OPTION = record(
    mode=int,
    cost=float,  # if local, on an idle device
)
_ANY_COST = 1e30


class Options(NamedTuple):
    """Option ``k`` of request ``r`` is ``rows[r, k]``, and in it function ``i`` takes ``usage[i, k]``."""

    listed: Array  # how many each request has
    rows: Array
    usage: Array  # the first is its server and clock


@kernel
def _add_option(ledger: Ledger, options: Options, index: int, mode: int) -> None:
    """Append ``mode``, with the walk and clocks in the request's functions if it is an offload."""
    request, place = ledger.requests[index], options.listed[index]
    option = options.rows[index, place]
    option.mode = mode
    if mode == OFFLOAD:
        option.cost = offload_cost(ledger, request)
        for depth in range(request.length):
            write_usage(ledger, request, depth, options.usage[request.first + depth, place])
    else:
        option.cost = request.local_cost if mode == LOCAL else request.penalty
    options.listed[index] += 1


@kernel
def list_basics(ledger: Ledger, options: Options) -> None:
    """Option 0 is what the ledger holds. Local and reject follow."""
    for index in range(len(ledger.requests)):
        request = ledger.requests[index]
        _add_option(ledger, options, index, request.mode)
        if request.mode != LOCAL and request.local_least <= ledger.users[request.user].capacity:
            _add_option(ledger, options, index, LOCAL)
        if request.mode != REJECT:
            _add_option(ledger, options, index, REJECT)


@inline_kernel
def _is_listed(ledger: Ledger, options: Options, index: int) -> bool:
    """Whether the walk in the request's functions is among its options, but for option 0, which has other clocks."""
    request = ledger.requests[index]
    for place in range(1, options.listed[index]):
        same = options.rows[index, place].mode == OFFLOAD
        for function in range(request.first, request.first + request.length):
            same &= options.usage[function, place, 0].resource == ledger.functions[function].server
        if same:
            return True
    return False


@inline_kernel
def _perturbation(layers: Layers, request: Record, price: Array, most: Array, split: bool, random: Array) -> None:
    for server in range(layers.price.shape[1]):
        for depth in range(request.length):
            perturbed = price[server] + most[server] * uniform(random, 0.0, 1.0)
            layers.price[depth, server] = perturbed if split or not depth else layers.price[0, server]
    for resource in range(layers.price.shape[1], len(price)):
        layers.limit_price[resource] = price[resource] + most[resource] * uniform(random, 0.0, 1.0)


def most_perturbation(price: Array, noise: float) -> Array:
    return (price + REPACKING.least_perturbation * float(price.mean())) * noise


@kernel
def list_walks(
    ledger: Ledger, layers: Layers, options: Options, price: Array, most: Array, split: bool, random: Array
) -> None:
    """Add each request's cheapest walk when prices rise at random by up to ``most``, if it is new."""
    for index in range(len(ledger.requests)):
        request = ledger.requests[index]
        if options.listed[index] == options.rows.shape[1]:
            continue
        _perturbation(layers, request, price, most, split, random)
        if cheapest_walk(ledger, layers, request, _ANY_COST)[1] == _ANY_COST or _is_listed(ledger, options, index):
            continue
        for depth in range(request.length):  # its clocks are those for the true prices
            server = ledger.functions[request.first + depth].server
            layers.walk[depth].server, layers.price[depth, server] = server, price[server]
        if shares_uplink(ledger, request):
            layers.limit_price[uplink_of(ledger, request)] = price[uplink_of(ledger, request)]
        if try_walk(ledger, layers, request, math.inf) < math.inf:
            _add_option(ledger, options, index, OFFLOAD)
