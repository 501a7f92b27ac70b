"""What the arrivals so far have shown. Beside the ledger's free amounts, it is all that an observation depends on.

Its size does not grow with the number of arrivals. ``note_arrival`` and ``note_holding`` each read one request, so
they serve where requests come one at a time. ``catch_up`` calls them for an episode.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.online.history import distance_from_home
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.costs import airtime
from mec_env.core.episode import Episode, at_hand, end_of
from mec_env.core.ledger import CLOCK, DEVICE, GIGA, LOCAL, NOWHERE, Ledger, has_other_resources, use_of
from mec_env.core.options import held_by, other_stages, start_offload, uses_of
from mec_env.core.records import record

KINDS = DEVICE + 1
WINDOW = 1000  # arrivals. A running mean weighs this many equally, and then forgets old ones exponentially
_SENDING_WEIGHT = 0.4  # of a device's latest arrival, in the mean of its times for sending
_SLOWEST_SENDING = 2.0  # deadlines; a longer time counts as this

TRAFFIC = record(
    arrivals=int,
    placed=int,  # how many of them had a position
    devices=int,  # that have sent anything
    device_capacity=float,  # GHz, of those together
    device_load=float,  # GHz that they hold
    turns=int,  # of the episode, that ``catch_up`` has noted,
    releases=int,  # and its releases
    latest_s=float,  # the time of the latest arrival
    gap_s=float,  # between arrivals. This and the rest are running means
    hold_s=float,
    cost=float,  # of serving a request the dearer way, locally or not, up to its penalty
    cut_off=float,  # the share of arrivals that could not leave their devices even on an idle network
    distance_m=float,  # from home
)
DEMAND = record(  # for one kind of resource, in SI units
    count=int,  # of the arrivals that could use it
    latest=float,
    mean=float,
)
SENDER = record(  # a device, as of its latest arrival
    seen=bool,
    moving=bool,  # it was elsewhere at the arrival before
    arrival_s=float,
    x_m=float,
    y_m=float,
    sending=float,  # the time that sending takes, over the deadline
    sending_before=float,  # a running mean of that over its earlier arrivals
    later_m=float,  # see ``_distance_halfway``
)


class Past(NamedTuple):
    traffic: Array  # (1,)
    demand: Array  # for each kind of resource
    senders: Array  # for each device
    held_until: Array  # for each resource, the sum of each amount held times the time at which it is to be released

    def row(self, index: int) -> "Past":
        return Past(self.traffic[index], self.demand[index], self.senders[index], self.held_until[index])

    def restart(self, episode: Episode) -> None:
        forget(self)


def new_pasts(ledgers: Ledger) -> Past:
    """For one ledger or for a batch."""
    demand = np.zeros((*ledgers.totals.shape[:-1], KINDS), DEMAND)
    senders = np.zeros(ledgers.users.shape, SENDER)
    return Past(np.zeros(ledgers.totals.shape, TRAFFIC), demand, senders, np.zeros_like(ledgers.free))


@kernel
def forget(past: Past) -> None:
    traffic = past.traffic[0]
    traffic.arrivals = traffic.placed = traffic.devices = traffic.turns = traffic.releases = 0
    traffic.device_capacity = traffic.device_load = 0.0
    traffic.gap_s = traffic.hold_s = traffic.cost = traffic.cut_off = traffic.distance_m = 0.0
    for demand in past.demand:
        demand.count, demand.mean = 0, 0.0
    for sender in past.senders:
        sender.seen = False
    for resource in range(len(past.held_until)):
        past.held_until[resource] = 0.0


@kernel
def _running_mean(mean: float, value: float, count: int) -> float:
    """``count`` includes ``value``."""
    return mean + (value - mean) / min(count, WINDOW)


@kernel
def _note_demand(demand: Record, amount: float) -> None:
    demand.count += 1
    demand.latest, demand.mean = amount, _running_mean(demand.mean, amount, demand.count)


@kernel
def _note_other_demands(ledger: Ledger, past: Past, request: Record) -> None:
    """For the kinds that are no clocks. A memory or a link is asked for as if every function used it."""
    option, totals = held_by(ledger, request), ledger.totals[0]  # the option is free until the request is decided
    start_offload(ledger, request, option)
    for stage in other_stages(request, option):
        resource = ledger.resources[stage.resource]
        _note_demand(past.demand[resource.kind], stage.amount * resource.unit)
    for index in range(totals.speeds, totals.shared):
        resource, amount = ledger.resources[index], 0.0
        if resource.kind != ledger.resources[index - 1].kind:  # the first of each kind stands for the rest
            to = resource.server if resource.target == NOWHERE else resource.target
            for depth in range(request.length):
                amount += use_of(ledger, request, depth, resource.server, to, resource.kind)[1]
            _note_demand(past.demand[resource.kind], amount * resource.unit)


@kernel
def _note_demands(ledger: Ledger, past: Past, request: Record) -> None:
    """Of a clock, a request demands its least total with no time lost in sending, which is always finite."""
    for demand in past.demand:
        demand.latest = 0.0
    _note_demand(past.demand[CLOCK], request.local_least * GIGA)
    _note_demand(past.demand[DEVICE], request.local_least * GIGA)
    if has_other_resources(ledger):
        _note_other_demands(ledger, past, request)


@kernel
def _distance_halfway(ledger: Ledger, request: Record, sender: Record) -> float:
    """From the nearest station, halfway through the request, if the device keeps its course.

    Of the places and distances that were tried, this one foretells a failing uplink best. Without positions it is
    infinite.
    """
    gap_s, least = request.arrival_s - sender.arrival_s, math.inf
    onward = request.hold_s / (2 * gap_s) if gap_s > 0 else 0.0
    x_m, y_m = request.x_m, request.y_m
    if onward:
        x_m, y_m = x_m + onward * (x_m - sender.x_m), y_m + onward * (y_m - sender.y_m)
    for server in ledger.servers:
        square = (x_m - server.x_m) ** 2 + (y_m - server.y_m) ** 2
        least = square if square < least else least
    return math.sqrt(least)


@kernel
def _note_sender(ledger: Ledger, past: Past, request: Record) -> None:
    traffic, sender = past.traffic[0], past.senders[request.device]
    sending = min(airtime(request) / request.deadline_s, _SLOWEST_SENDING)
    if not sender.seen:
        traffic.devices += 1
        traffic.device_capacity += ledger.users[request.device].capacity
        sender.seen, sender.arrival_s, sender.x_m, sender.y_m = True, request.arrival_s, request.x_m, request.y_m
        sender.sending = sender.sending_before = sending
    sender.sending_before += _SENDING_WEIGHT * (sender.sending - sender.sending_before)
    sender.sending = sending
    sender.moving = request.x_m != sender.x_m or request.y_m != sender.y_m
    sender.later_m = _distance_halfway(ledger, request, sender)
    sender.arrival_s, sender.x_m, sender.y_m = request.arrival_s, request.x_m, request.y_m
    distance_m = distance_from_home(ledger, request)
    if distance_m < math.inf:
        traffic.placed += 1
        traffic.distance_m = _running_mean(traffic.distance_m, distance_m, traffic.placed)


@kernel
def note_arrival(ledger: Ledger, past: Past, request: Record) -> None:
    traffic = past.traffic[0]
    if traffic.arrivals:
        traffic.gap_s = _running_mean(traffic.gap_s, request.arrival_s - traffic.latest_s, traffic.arrivals)
    traffic.arrivals += 1
    traffic.latest_s = request.arrival_s
    traffic.hold_s = _running_mean(traffic.hold_s, request.hold_s, traffic.arrivals)
    cut_off = request.need == math.inf
    traffic.cut_off = _running_mean(traffic.cut_off, 1.0 if cut_off else 0.0, traffic.arrivals)
    dearer = request.local_cost if cut_off else max(request.local_cost, request.offload_cost)
    traffic.cost = _running_mean(traffic.cost, min(dearer, request.penalty), traffic.arrivals)
    _note_demands(ledger, past, request)
    _note_sender(ledger, past, request)


@kernel
def note_holding(ledger: Ledger, past: Past, request: Record, sign: float) -> None:
    """A request has been booked, or with a ``sign`` of -1 released."""
    for use in uses_of(held_by(ledger, request)):
        past.held_until[use.resource] += sign * use.amount * end_of(request)
        past.traffic[0].device_load += sign * use.amount if request.mode == LOCAL else 0.0


@kernel
def catch_up(episode: Episode, past: Past) -> None:
    """Note the last decision, the releases since, and the arrival at hand. A second call changes nothing."""
    ledger, question, traffic = episode.ledger, episode.question[0], past.traffic[0]
    if traffic.turns > question.turn:
        return
    if question.turn:
        note_holding(ledger, past, ledger.requests[episode.order[question.turn - 1]], 1.0)
    for index in episode.by_end[traffic.releases : question.released]:
        note_holding(ledger, past, ledger.requests[index], -1.0)
    traffic.turns, traffic.releases = question.turn + 1, question.released
    note_arrival(ledger, past, at_hand(episode))


@kernel
def mean_use(ledger: Ledger, past: Past, resource: int) -> float:
    """What a mean request takes of a resource, in the ledger's units."""
    return float(past.demand[ledger.resources[resource].kind].mean / ledger.resources[resource].unit)
