"""Draw a scenario's instance for a seed, straight into the tables."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.core.chance import below, deal, start_stream, uniform, weighted
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.tables import Tables, one, record

DEVICE_CHOICES = 32
NEAREST_M = 1.0  # a user on the mast is this far from the antenna
RULES = record(
    "shortest longest library_size",
    "near_m far_m path_loss_exponent bandwidth_hz sir_cap cycles_low cycles_high ratio_low ratio_high",
)
SEAT = record("server pilot", "x_m y_m")  # NaN: drawn around the station
PROFILE = record(
    "requests choices",
    "kappa tx_power_w deadline_s energy_budget_j cost_budget request_bits",
    ("capacity_hz", "f8", DEVICE_CHOICES),
)
STEP = record("kind", "cycles_low cycles_high ratio_low ratio_high")


class Recipe(NamedTuple):
    """A scenario as arrays."""

    rules: Array  # (1,)
    seats: Array  # one for each user
    by_pilot: Array  # users, sorted by pilot
    drawn_libraries: Array  # servers whose library is drawn
    profiles: Array
    profile_weights: Array
    chain_weights: Array  # (profiles, catalogue chains); with no catalogue, chains are drawn
    chain_start: Array
    steps: Array


@kernel
def fresh_deck(deck: Array) -> None:
    for kind in range(len(deck)):
        deck[kind] = kind


@kernel
def draw_libraries(t: Tables, recipe: Recipe, seed: int, deck: Array) -> None:
    """Deal one shuffled deck round the servers, so every function is somewhere if it can be. Then fill up."""
    random, servers, size = t.episode[0].random, recipe.drawn_libraries, recipe.rules[0].library_size
    start_stream(random, seed, -1)
    fresh_deck(deck)
    for m in servers:
        for kind in deck:
            t.library[m, kind] = False
    for k in range(min(len(deck), size * len(servers))):
        t.library[servers[k % len(servers)], deal(random, deck, k)] = True
    for m in servers:
        held = k = 0
        for kind in deck:
            held += t.library[m, kind]
        while held < size:
            kind = deal(random, deck, k)
            held += not t.library[m, kind]
            t.library[m, kind] = True
            k += 1


@kernel
def draw_user(t: Tables, recipe: Recipe, seed: int, u: int) -> int:
    """Draw a user's place and device, and return its profile. Its stream stays open for its requests."""
    random, rules, seat, user = t.episode[0].random, recipe.rules[0], recipe.seats[u], t.users[u]
    start_stream(random, seed, seat.server * 2**32 + seat.pilot)
    distance, angle = uniform(random, rules.near_m, rules.far_m), uniform(random, 0.0, 2 * math.pi)
    user.server, user.x_m, user.y_m = seat.server, seat.x_m, seat.y_m
    if math.isnan(seat.x_m):  # whole centimetres, so that a platform's last bit of cos() does not show
        user.x_m = math.floor(100 * (t.servers[seat.server].x_m + distance * math.cos(angle))) / 100
        user.y_m = math.floor(100 * (t.servers[seat.server].y_m + distance * math.sin(angle))) / 100
    index = weighted(random, recipe.profile_weights)
    profile = recipe.profiles[index]
    user.capacity_hz = profile.capacity_hz[below(random, profile.choices)]
    user.kappa, user.tx_power_w, user.deadline_s = profile.kappa, profile.tx_power_w, profile.deadline_s
    user.energy_budget_j, user.cost_budget = profile.energy_budget_j, profile.cost_budget
    return index


@kernel
def draw_chain(t: Tables, recipe: Recipe, profile: int, request: Record, deck: Array) -> None:
    """Draw the functions of a request whose ``first`` is set. ``deck`` holds every function kind."""
    random, rules = t.episode[0].random, recipe.rules[0]
    listed = len(recipe.steps) > 0
    chain = weighted(random, recipe.chain_weights[profile]) if listed else 0
    if listed:
        request.length = recipe.chain_start[chain + 1] - recipe.chain_start[chain]
    else:
        request.length = rules.shortest + below(random, rules.longest - rules.shortest + 1)
    request.data_bits = recipe.profiles[profile].request_bits
    ratio = 1.0
    for k in range(request.length):
        function = t.functions[request.first + k]
        if listed:
            step = recipe.steps[recipe.chain_start[chain] + k]
            function.kind = step.kind
            function.cycles_per_bit = uniform(random, step.cycles_low, step.cycles_high)
            ratio *= uniform(random, step.ratio_low, step.ratio_high)
        else:
            function.kind = deal(random, deck, k)
            function.cycles_per_bit = uniform(random, rules.cycles_low, rules.cycles_high)
            ratio *= uniform(random, rules.ratio_low, rules.ratio_high)
        function.data_ratio = ratio


@kernel
def distance_squared(user: Record, station: Record) -> float:
    return float(max((user.x_m - station.x_m) ** 2 + (user.y_m - station.y_m) ** 2, NEAREST_M**2))


@kernel
def uplink_rate(t: Tables, rules: Record, u: int, sharers: Array) -> float:
    """Whole bits a second, against the ``sharers`` of the user's pilot in other cells."""
    user = t.users[u]
    station = t.servers[user.server]
    own = distance_squared(user, station)
    interference = 0.0
    for other in sharers:
        if t.users[other].server != user.server:
            interference += (own / distance_squared(t.users[other], station)) ** rules.path_loss_exponent
    sir = min(1 / interference, rules.sir_cap) if interference else rules.sir_cap
    return max(float(np.floor(rules.bandwidth_hz * math.log2(1 + sir) + 0.5)), 1.0)


@kernel
def _set_rates(t: Tables, recipe: Recipe) -> None:
    order, first = recipe.by_pilot, 0
    for last in range(1, len(order) + 1):
        if last == len(order) or recipe.seats[order[last]].pilot != recipe.seats[order[first]].pilot:
            for u in order[first:last]:
                user = t.users[u]
                user.rate_bps = uplink_rate(t, recipe.rules[0], u, order[first:last])
                for r in range(user.first, user.last):
                    t.requests[r].rate_bps = user.rate_bps
            first = last


@allocating_kernel
def _draw_one(t: Tables, recipe: Recipe, seed: int) -> None:
    deck = np.empty(t.library.shape[1], np.int64)
    draw_libraries(t, recipe, seed, deck)
    count = size = 0
    for u in range(len(t.users)):
        profile, user = draw_user(t, recipe, seed, u), t.users[u]
        user.first, user.last = count, count + recipe.profiles[profile].requests
        fresh_deck(deck)
        for r in range(user.first, user.last):
            request = t.requests[r]
            request.user, request.home, request.first = u, user.server, size
            draw_chain(t, recipe, profile, request, deck)
            size += request.length
        count = user.last
    t.episode[0].count = count
    _set_rates(t, recipe)


@kernel
def draw(batch: Tables, recipe: Recipe, indices: Array, seeds: Array) -> None:
    for k in range(len(indices)):
        _draw_one(one(batch, indices[k]), recipe, seeds[k])
