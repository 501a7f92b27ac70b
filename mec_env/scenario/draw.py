"""Draw a scenario's instance for a seed, straight into a ledger."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel, view_kernel
from mec_env.core.chance import below, deal, start_stream, uniform, weighted
from mec_env.core.ledger import Ledger, requests_of
from mec_env.core.records import record, row
from mec_env.scenario.radio import uplink_rate

DEVICE_CHOICES = 32
_LIBRARY_STREAM = -1
_MEMORY_STREAM = -(2**40)  # far from those of the online walkers
_CLASS_STREAM = _MEMORY_STREAM - 1
_STREAMS_PER_STATION = 2**32  # one for each pilot
NOWHERE_M = 1e15  # where a user stands that is not there, and so interferes with none

RULES = record(
    shortest=int,  # chain
    longest=int,
    library_size=int,
    near_m=float,  # a user's distance from its station
    far_m=float,
    path_loss_exponent=float,
    bandwidth_hz=float,
    sir_cap=float,  # a ratio, not decibels
    cycles_low=float,  # for each bit
    cycles_high=float,
    ratio_low=float,  # of a function's data to that of the one before
    ratio_high=float,
    memory_low=float,  # bytes
    memory_high=float,
)
SEAT = record(
    server=int,
    pilot=int,
    x_m=float,  # NaN if it is drawn around the station
    y_m=float,
)
PROFILE = record(  # a class of users
    requests=int,
    choices=int,  # how many of ``capacity_hz`` are used
    kappa=float,
    tx_power_w=float,
    deadline_s=float,
    energy_budget_j=float,
    cost_budget=float,
    request_bits=float,
    capacity_hz=(float, DEVICE_CHOICES),
)
STEP = record(  # a function of a catalogue's chain
    kind=int,
    cycles_low=float,
    cycles_high=float,
    ratio_low=float,
    ratio_high=float,
    memory_low=float,  # bytes
    memory_high=float,
)

REQUEST_CLASS = record(
    deadline_s=float,  # infinite if it is the user's
    penalty=float,
    delay_cost=float,
)
TRAITS = record(  # of a user in one instance: what its distributions drew, where that steers the kernel
    absent=bool,
    distance_m=float,  # NaN if the kernel draws it, as is the next
    speed=float,
    arrival_rate_hz=float,
    profile=int,  # which the kernel writes
)


class Recipe(NamedTuple):
    """A scenario as arrays."""

    rules: Array  # (1,)
    seats: Array  # one for each user
    cell_scales: Array  # for each station, a factor on a user's distance
    by_pilot: Array  # users, sorted by pilot
    pilot_start: Array  # where each pilot's users begin in that order
    drawn_libraries: Array  # servers whose library is drawn
    profiles: Array
    profile_weights: Array
    chain_weights: Array  # (profiles, catalogue chains); with no catalogue, chains are drawn
    chain_start: Array
    steps: Array
    classes: Array  # of request; at least one
    class_weights: Array
    traits: Array  # for each user, or empty


class Dice(NamedTuple):
    random: Array  # (1,): the stream in use
    deck: Array  # every kind of function, in some order
    memory: Array  # (1,): a stream apart, so that drawing memory changes nothing else
    classes: Array  # (1,): likewise


@allocating_kernel
def new_dice(kinds: int, seed: int) -> Dice:
    dice = Dice(np.empty(1, np.uint64), np.empty(kinds, np.int64), np.empty(1, np.uint64), np.empty(1, np.uint64))
    start_stream(dice.classes, seed, _CLASS_STREAM)
    start_stream(dice.memory, seed, _MEMORY_STREAM)
    return dice


@kernel
def fresh_deck(deck: Array) -> None:
    for kind in range(len(deck)):
        deck[kind] = kind


@view_kernel
def pilot_sharers(recipe: Recipe, user: int) -> Array:
    pilot = recipe.seats[user].pilot
    return recipe.by_pilot[recipe.pilot_start[pilot] : recipe.pilot_start[pilot + 1]]


@kernel
def draw_libraries(library: Array, recipe: Recipe, dice: Dice, seed: int) -> None:
    """Deal one shuffled deck round the servers, so every function is somewhere if it can be. Then fill up."""
    servers, size = recipe.drawn_libraries, recipe.rules[0].library_size
    start_stream(dice.random, seed, _LIBRARY_STREAM)
    fresh_deck(dice.deck)
    for server in servers:
        for kind in dice.deck:
            library[server, kind] = False
    for dealt in range(min(len(dice.deck), size * len(servers))):
        library[servers[dealt % len(servers)], deal(dice.random, dice.deck, dealt)] = True
    for server in servers:
        held = dealt = 0
        for kind in dice.deck:
            held += library[server, kind]
        while held < size:
            kind = deal(dice.random, dice.deck, dealt)
            dealt += 1
            if not library[server, kind]:
                library[server, kind] = True
                held += 1


@kernel
def _whole_centimetres(metres: float) -> float:
    """So that a platform's last bit of cos() does not show."""
    return math.floor(100 * metres) / 100


@kernel
def draw_user(ledger: Ledger, recipe: Recipe, random: Array, seed: int, index: int) -> int:
    """Draw a user's place and device, and return its profile. Its stream stays open for its requests."""
    rules, seat, user = recipe.rules[0], recipe.seats[index], ledger.users[index]
    start_stream(random, seed, seat.server * _STREAMS_PER_STATION + seat.pilot)
    distance, angle = uniform(random, rules.near_m, rules.far_m), uniform(random, 0.0, 2 * math.pi)
    if len(recipe.traits) and not math.isnan(recipe.traits[index].distance_m):
        distance = recipe.traits[index].distance_m
    user.server, user.x_m, user.y_m = seat.server, seat.x_m, seat.y_m
    if math.isnan(seat.x_m):
        station = ledger.servers[seat.server]
        distance *= recipe.cell_scales[seat.server]
        user.x_m = _whole_centimetres(station.x_m + distance * math.cos(angle))
        user.y_m = _whole_centimetres(station.y_m + distance * math.sin(angle))
    chosen = weighted(random, recipe.profile_weights)
    if len(recipe.traits):
        recipe.traits[index].profile = chosen
        if recipe.traits[index].absent:
            user.x_m = NOWHERE_M
    profile = recipe.profiles[chosen]
    user.capacity_hz = profile.capacity_hz[below(random, profile.choices)]
    user.kappa, user.tx_power_w, user.deadline_s = profile.kappa, profile.tx_power_w, profile.deadline_s
    user.energy_budget_j, user.cost_budget = profile.energy_budget_j, profile.cost_budget
    return chosen


@kernel
def _draw_work(dice: Dice, ranges: Record, function: Record, ratio_before: float) -> float:
    function.cycles_per_bit = uniform(dice.random, ranges.cycles_low, ranges.cycles_high)
    function.data_ratio = ratio_before * uniform(dice.random, ranges.ratio_low, ranges.ratio_high)
    if ranges.memory_high:
        function.memory_bytes = uniform(dice.memory, ranges.memory_low, ranges.memory_high)
    else:
        function.memory_bytes = 0.0
    return float(function.data_ratio)


@kernel
def draw_chain(functions: Array, recipe: Recipe, dice: Dice, profile: int, request: Record) -> None:
    """Draw the class and the functions of a request whose ``first`` is set."""
    rules, ratio = recipe.rules[0], 1.0
    request.data_bits = recipe.profiles[profile].request_bits
    own = recipe.classes[weighted(dice.classes, recipe.class_weights) if len(recipe.classes) > 1 else 0]
    request.deadline_s = own.deadline_s if own.deadline_s < math.inf else recipe.profiles[profile].deadline_s
    request.penalty, request.delay_cost = own.penalty, own.delay_cost
    if len(recipe.steps):
        chain = weighted(dice.random, recipe.chain_weights[profile])
        request.length = recipe.chain_start[chain + 1] - recipe.chain_start[chain]
        for depth in range(request.length):
            function, step = functions[request.first + depth], recipe.steps[recipe.chain_start[chain] + depth]
            function.kind = step.kind
            ratio = _draw_work(dice, step, function, ratio)
    else:
        request.length = rules.shortest + below(dice.random, rules.longest - rules.shortest + 1)
        for depth in range(request.length):
            function = functions[request.first + depth]
            function.kind = deal(dice.random, dice.deck, depth)
            ratio = _draw_work(dice, rules, function, ratio)


@allocating_kernel
def _draw_one(ledger: Ledger, recipe: Recipe, seed: int) -> None:
    dice = new_dice(ledger.library.shape[1], seed)
    draw_libraries(ledger.library, recipe, dice, seed)
    requests = functions = 0
    for index in range(len(ledger.users)):
        profile, user = draw_user(ledger, recipe, dice.random, seed, index), ledger.users[index]
        user.first, user.last = requests, requests + recipe.profiles[profile].requests
        fresh_deck(dice.deck)
        for request in ledger.requests[user.first : user.last]:
            request.user = request.device = index
            request.home, request.first = user.server, functions
            draw_chain(ledger.functions, recipe, dice, profile, request)
            functions += request.length
        requests = user.last
    ledger.totals[0].count = ledger.totals[0].known = requests
    _set_rates(ledger, recipe)


@kernel
def _set_rates(ledger: Ledger, recipe: Recipe) -> None:
    for index in range(len(ledger.users)):
        user = ledger.users[index]
        user.rate_bps = uplink_rate(ledger, recipe.rules[0], user, pilot_sharers(recipe, index))
        for request in requests_of(ledger, user):
            request.rate_bps = user.rate_bps


@kernel
def draw(ledgers: Ledger, recipe: Recipe, indices: Array, seeds: Array) -> None:
    for k in range(len(indices)):
        _draw_one(row(ledgers, indices[k]), recipe, seeds[k])
