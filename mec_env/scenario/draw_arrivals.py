"""Draw an online episode: who asks when, from where, and for how long. ``docs/online.md`` gives the model."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.core.chance import below, start_stream, uniform
from mec_env.core.jit import allocating_kernel, kernel
from mec_env.core.tables import Tables, one, record
from mec_env.scenario.draw import (
    Recipe,
    distance_squared,
    draw_chain,
    draw_libraries,
    draw_user,
    fresh_deck,
    uplink_rate,
)

TRAFFIC = record(
    "bursty stations horizon", "rate_hz hold_low hold_high speed_low speed_high roam_m day_s centre_x centre_y radius_m"
)
TRACE = record("user", "time_s hold_s data_bits")  # -1 or NaN: drawn
_WALKER = record("profile first last", "clock speed to_x to_y", ("random", "u8", 1))  # first, last: its pilot's range

DAY_SWING = 0.25
CALM, BURST = 0.9, 1.5  # factors on the rate; with the shares of time below they average 1
CALM_DAYS, BURST_DAYS = 0.15, 0.03
FAR_FROM_SPOT, AT_SPOT = 0.7, 1.6
_PEAK = (1 + DAY_SWING) * BURST * AT_SPOT


class Traffic(NamedTuple):
    rules: Array  # (1,)
    trace: Array


@kernel
def _exponential(random: Array, mean: float) -> float:
    return -mean * math.log(1 - uniform(random, 0.0, 1.0))


@kernel
def _next_waypoint(t: Tables, recipe: Recipe, traffic: Record, user: Record, walker: Record) -> None:
    """A point around the home station or one near it."""
    chosen, seen = user.server, 0
    for m in range(traffic.stations):
        if distance_squared(t.servers[m], t.servers[user.server]) <= traffic.roam_m**2:
            seen += 1
            chosen = m if below(walker.random, seen) == 0 else chosen
    distance = uniform(walker.random, recipe.rules[0].near_m, recipe.rules[0].far_m)
    angle = uniform(walker.random, 0.0, 2 * math.pi)
    walker.to_x = t.servers[chosen].x_m + distance * math.cos(angle)
    walker.to_y = t.servers[chosen].y_m + distance * math.sin(angle)


@kernel
def _move(t: Tables, recipe: Recipe, traffic: Record, user: Record, walker: Record, now: float) -> None:
    """Bring a user to where it is ``now``, and attach it to the nearest station."""
    metres, walker.clock = walker.speed * (now - walker.clock), now
    for _ in range(1000 if metres > 0 else 0):  # after that many legs, more would only be as random
        leg = math.hypot(walker.to_x - user.x_m, walker.to_y - user.y_m)
        share = min(metres / leg, 1.0) if leg > 0 else 1.0
        user.x_m += share * (walker.to_x - user.x_m)
        user.y_m += share * (walker.to_y - user.y_m)
        for m in range(traffic.stations):
            if distance_squared(user, t.servers[m]) < distance_squared(user, t.servers[user.server]):
                user.server = m
        if metres <= leg:
            return
        metres -= leg
        _next_waypoint(t, recipe, traffic, user, walker)


@kernel
def _intensity(traffic: Record, user: Record, angle: float) -> float:
    """The daily cycle, times the pull of a hot spot that circles the network once a day."""
    x = traffic.centre_x + traffic.radius_m * math.cos(angle) - user.x_m
    y = traffic.centre_y + traffic.radius_m * math.sin(angle) - user.y_m
    pull = FAR_FROM_SPOT + (AT_SPOT - FAR_FROM_SPOT) * math.exp(-(x * x + y * y) / traffic.radius_m**2)
    return (1 + DAY_SWING * math.sin(angle)) * pull


@allocating_kernel
def _start_walkers(t: Tables, recipe: Recipe, traffic: Record, seed: int) -> Array:
    walkers, order, first = np.empty(len(t.users), _WALKER), recipe.by_pilot, 0
    for u in range(len(t.users)):
        walker = walkers[u]
        walker.profile, walker.clock = draw_user(t, recipe, seed, u), 0.0
        start_stream(walker.random, seed, -3 - u)
        walker.speed = uniform(walker.random, traffic.speed_low, traffic.speed_high)
        _next_waypoint(t, recipe, traffic, t.users[u], walker)
    for last in range(1, len(order) + 1):
        if last == len(order) or recipe.seats[order[last]].pilot != recipe.seats[order[first]].pilot:
            for u in order[first:last]:
                walkers[u].first, walkers[u].last = first, last
            first = last
    return walkers


@allocating_kernel
def _draw_one(t: Tables, recipe: Recipe, traffic: Traffic, seed: int) -> None:
    rules, random, deck = traffic.rules[0], t.episode[0].random, np.empty(t.library.shape[1], np.int64)
    draw_libraries(t, recipe, seed, deck)
    walkers = _start_walkers(t, recipe, rules, seed)
    fresh_deck(deck)
    start_stream(random, seed, -2)
    phase, bursting, switch_at = (
        uniform(random, 0.0, 2 * math.pi),
        False,
        _exponential(random, CALM_DAYS * rules.day_s),
    )
    now, size, count = 0.0, 0, 0
    while count < len(t.requests):
        u, hold, bits = (below(random, len(t.users)), uniform(random, rules.hold_low, rules.hold_high), math.nan)
        if len(traffic.trace):
            row = traffic.trace[count]
            now, u, bits = row.time_s, row.user if row.user >= 0 else u, row.data_bits
            hold = hold if math.isnan(row.hold_s) else row.hold_s
        else:  # bursty arrivals are thinned from the peak rate
            now += _exponential(random, 1 / (rules.rate_hz * len(t.users) * (_PEAK if rules.bursty else 1.0)))
        user, walker = t.users[u], walkers[u]
        _move(t, recipe, rules, user, walker, now)
        if rules.bursty:
            for _ in range(1000):
                if switch_at > now:
                    break
                bursting = not bursting
                switch_at += _exponential(random, (BURST_DAYS if bursting else CALM_DAYS) * rules.day_s)
            rate = (BURST if bursting else CALM) * _intensity(rules, user, phase + 2 * math.pi * now / rules.day_s)
            if uniform(random, 0.0, _PEAK) >= rate:
                continue
        sharers = recipe.by_pilot[walker.first : walker.last]
        for other in sharers:
            _move(t, recipe, rules, t.users[other], walkers[other], now)
        request, arrival = t.requests[count], t.arrivals[count]
        request.user, request.home, request.first = u, user.server, size
        request.rate_bps = uplink_rate(t, recipe.rules[0], u, sharers)
        draw_chain(t, recipe, walker.profile, request, deck)
        request.data_bits = request.data_bits if math.isnan(bits) else bits
        arrival.device, arrival.time_s, arrival.hold_s, arrival.x_m, arrival.y_m = (u, now, hold, user.x_m, user.y_m)
        size, count = size + request.length, count + 1
    t.episode[0].count = min(count, rules.horizon)
    t.episode[0].beyond = count - t.episode[0].count


@kernel
def draw_online(batch: Tables, recipe: Recipe, traffic: Traffic, indices: Array, seeds: Array) -> None:
    for k in range(len(indices)):
        _draw_one(one(batch, indices[k]), recipe, traffic, seeds[k])
