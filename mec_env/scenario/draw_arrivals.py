"""Draw an online episode: who asks when, from where, and for how long. ``docs/online.md`` gives the model."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import allocating_kernel, kernel
from mec_env.core.chance import below, start_stream, uniform
from mec_env.core.ledger import Ledger
from mec_env.core.records import record, row
from mec_env.scenario.draw import (
    NOWHERE_M,
    Dice,
    Recipe,
    draw_chain,
    draw_libraries,
    draw_user,
    fresh_deck,
    new_dice,
    pilot_sharers,
)
from mec_env.scenario.radio import distance_squared, uplink_rate

TRAFFIC = record(
    bursty=bool,
    placed=bool,  # a trace says where each request comes from
    stations=int,  # the servers that are not clouds
    horizon=int,
    rate_hz=float,  # arrivals of one user
    hold_low=float,  # seconds
    hold_high=float,
    speed_low=float,  # metres a second
    speed_high=float,
    roam_m=float,  # a user heads for stations this near its home
    day_s=float,
    centre_x=float,  # of the circle that the hot spot follows
    centre_y=float,
    radius_m=float,
)
TRACED = record(
    user=int,  # -1 if it is drawn
    time_s=float,
    hold_s=float,  # NaN if it is drawn, as is the next
    data_bits=float,
    home=int,  # these three count if the trace is placed
    x_m=float,
    y_m=float,
)
_WALKER = record(
    profile=int,
    moved_at=float,  # the time at which it stood where its user's row says
    speed=float,
    to_x=float,  # its next waypoint
    to_y=float,
    random=(np.uint64, 1),
)
_WEATHER = record(  # the state of bursty load
    phase=float,  # of the day, at time 0
    bursting=bool,
    switch_at=float,  # when that changes
)

DAY_SWING = 0.25
CALM, BURST = 0.9, 1.5  # factors on the rate; with the shares of time below they average 1
CALM_DAYS, BURST_DAYS = 0.15, 0.03
FAR_FROM_SPOT, AT_SPOT = 0.7, 1.6
_PEAK = (1 + DAY_SWING) * BURST * AT_SPOT
_ARRIVAL_STREAM, _FIRST_WALKER_STREAM = -2, -3
_MOST_CHANGES = 1000  # of direction or of burst between two arrivals; more would only be as random


class Traffic(NamedTuple):
    rules: Array  # (1,)
    trace: Array  # empty if arrivals are drawn


@kernel
def _exponential(random: Array, mean: float) -> float:
    return -mean * math.log(1 - uniform(random, 0.0, 1.0))


@kernel
def _next_waypoint(stations: Array, recipe: Recipe, traffic: Record, user: Record, walker: Record) -> None:
    """A point around the home station or one near it."""
    chosen, seen = user.server, 0
    for station in range(len(stations)):
        if distance_squared(stations[station], stations[user.server]) <= traffic.roam_m**2:
            seen += 1
            if below(walker.random, seen) == 0:
                chosen = station
    distance = uniform(walker.random, recipe.rules[0].near_m, recipe.rules[0].far_m) * recipe.cell_scales[chosen]
    angle = uniform(walker.random, 0.0, 2 * math.pi)
    walker.to_x = stations[chosen].x_m + distance * math.cos(angle)
    walker.to_y = stations[chosen].y_m + distance * math.sin(angle)


@kernel
def _move(stations: Array, recipe: Recipe, traffic: Record, user: Record, walker: Record, now: float) -> None:
    """Bring a user to where it is ``now``, and attach it to the nearest station."""
    metres, walker.moved_at = walker.speed * (now - walker.moved_at), now
    if not metres > 0:
        return
    for _ in range(_MOST_CHANGES):
        leg = math.hypot(walker.to_x - user.x_m, walker.to_y - user.y_m)
        share = min(metres / leg, 1.0) if leg > 0 else 1.0
        user.x_m += share * (walker.to_x - user.x_m)
        user.y_m += share * (walker.to_y - user.y_m)
        for station in range(len(stations)):
            if distance_squared(user, stations[station]) < distance_squared(user, stations[user.server]):
                user.server = station
        if metres <= leg:
            return
        metres -= leg
        _next_waypoint(stations, recipe, traffic, user, walker)


@kernel
def _survives_thinning(traffic: Record, weather: Record, random: Array, user: Record, now: float) -> bool:
    """Bursty arrivals are drawn at the peak rate, and each is kept with the share of it that holds then and there."""
    for _ in range(_MOST_CHANGES):
        if weather.switch_at > now:
            break
        weather.bursting = not weather.bursting
        weather.switch_at += _exponential(random, (BURST_DAYS if weather.bursting else CALM_DAYS) * traffic.day_s)
    angle = weather.phase + 2 * math.pi * now / traffic.day_s
    east = traffic.centre_x + traffic.radius_m * math.cos(angle) - user.x_m
    north = traffic.centre_y + traffic.radius_m * math.sin(angle) - user.y_m
    pull = FAR_FROM_SPOT + (AT_SPOT - FAR_FROM_SPOT) * math.exp(-(east * east + north * north) / traffic.radius_m**2)
    daily = 1 + DAY_SWING * math.sin(angle)
    return uniform(random, 0.0, _PEAK) < (BURST if weather.bursting else CALM) * (daily * pull)


@kernel
def _start_walkers(ledger: Ledger, recipe: Recipe, traffic: Record, walkers: Array, random: Array, seed: int) -> None:
    for index in range(len(walkers)):
        walker = walkers[index]
        walker.profile, walker.moved_at = draw_user(ledger, recipe, random, seed, index), 0.0
        start_stream(walker.random, seed, _FIRST_WALKER_STREAM - index)
        walker.speed = uniform(walker.random, traffic.speed_low, traffic.speed_high)
        if len(recipe.traits) and not math.isnan(recipe.traits[index].speed):
            walker.speed = recipe.traits[index].speed
        if traffic.placed:  # a traced device interferes with none until it first appears
            walker.speed, ledger.users[index].x_m = 0.0, NOWHERE_M
        else:
            _next_waypoint(ledger.servers[: traffic.stations], recipe, traffic, ledger.users[index], walker)


@kernel
def _highest_rate_hz(recipe: Recipe, traffic: Record) -> float:
    highest = 0.0 if len(recipe.traits) else traffic.rate_hz
    for traits in recipe.traits:
        highest = max(highest, traits.arrival_rate_hz)
    return float(highest)


@kernel
def _sends(recipe: Recipe, random: Array, sender: int, highest_hz: float) -> bool:
    """Every user's arrivals are drawn at the highest rate, and a slower user keeps its share of them."""
    own_hz = recipe.traits[sender].arrival_rate_hz if len(recipe.traits) else highest_hz
    return bool(own_hz == highest_hz or uniform(random, 0.0, highest_hz) < own_hz)


@kernel
def _draw_requests(ledger: Ledger, recipe: Recipe, load: Traffic, dice: Dice, walkers: Array, weathers: Array) -> None:
    rules, traffic, weather, users = recipe.rules[0], load.rules[0], weathers[0], ledger.users
    stations = ledger.servers[: traffic.stations]
    highest_hz = _highest_rate_hz(recipe, traffic)
    mean_gap_s = 1 / (highest_hz * len(users) * (_PEAK if traffic.bursty else 1.0))
    now, requests, functions = 0.0, 0, 0
    while requests < len(ledger.requests):
        sender = below(dice.random, len(users))
        hold_s, data_bits = uniform(dice.random, traffic.hold_low, traffic.hold_high), math.nan
        if len(load.trace):
            traced = load.trace[requests]
            now, data_bits = traced.time_s, traced.data_bits
            sender = traced.user if traced.user >= 0 else sender
            hold_s = hold_s if math.isnan(traced.hold_s) else traced.hold_s
            if traffic.placed:
                users[sender].server, users[sender].x_m, users[sender].y_m = traced.home, traced.x_m, traced.y_m
        else:
            now += _exponential(dice.random, mean_gap_s)
            if not _sends(recipe, dice.random, sender, highest_hz):
                continue
        user = users[sender]
        _move(stations, recipe, traffic, user, walkers[sender], now)
        if traffic.bursty and not _survives_thinning(traffic, weather, dice.random, user, now):
            continue
        sharers = pilot_sharers(recipe, sender)
        for other in sharers:
            _move(stations, recipe, traffic, users[other], walkers[other], now)

        request = ledger.requests[requests]
        request.user = request.device = sender
        request.arrival_s, request.hold_s = now, hold_s
        request.home, request.x_m, request.y_m = user.server, user.x_m, user.y_m
        request.rate_bps = uplink_rate(ledger, rules, user, sharers)
        request.first = functions
        draw_chain(ledger.functions, recipe, dice, walkers[sender].profile, request)
        if not math.isnan(data_bits):
            request.data_bits = data_bits
        requests, functions = requests + 1, functions + request.length
    ledger.totals[0].count, ledger.totals[0].known = min(requests, traffic.horizon), requests


@allocating_kernel
def _draw_one(ledger: Ledger, recipe: Recipe, load: Traffic, seed: int) -> None:
    dice = new_dice(ledger.library.shape[1], seed)
    walkers, weathers, traffic = np.empty(len(ledger.users), _WALKER), np.empty(1, _WEATHER), load.rules[0]
    draw_libraries(ledger.library, recipe, dice, seed)
    _start_walkers(ledger, recipe, traffic, walkers, dice.random, seed)
    fresh_deck(dice.deck)
    start_stream(dice.random, seed, _ARRIVAL_STREAM)
    weathers[0].phase, weathers[0].bursting = uniform(dice.random, 0.0, 2 * math.pi), False
    weathers[0].switch_at = _exponential(dice.random, CALM_DAYS * traffic.day_s)
    _draw_requests(ledger, recipe, load, dice, walkers, weathers)


@kernel
def draw_online(
    ledgers: Ledger, recipe: Recipe, rules: Array, traces: Array, indices: Array, seeds: Array, episodes: Array
) -> None:
    """Ledger ``indices[k]`` gets ``seeds[k]``, and the row ``episodes[k]`` of ``traces``."""
    for k in range(len(indices)):
        _draw_one(row(ledgers, indices[k]), recipe, Traffic(rules, traces[episodes[k]]), seeds[k])
