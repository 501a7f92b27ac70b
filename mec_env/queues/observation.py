"""The flat observation of ``JCORA-Queue-v0``.

A time ``t`` is shown as ``soft(t, typical_delay)``, which is ``t / (t + typical_delay)``, and a cost likewise. The
typical values are means over the arrivals so far, so the entries are of a useful size in any scenario.
"""

import math

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.observations.layout import ObservationLayout, block, names_of
from mec_env.observations.scales import size, soft
from mec_env.queues.dynamics import backlog
from mec_env.queues.tables import LOCAL, NANOSECONDS, Queues

# Each block starts with the entries that say how busy the queues are, and ends with the costs.
REQUEST_BLOCK = block(
    *("device_backlog", "device_service", "device_slowness", "uplink_backlog", "uplink_service", "uplink_slowness"),
    *("device_rate", "load", "mean_backlog"),
    *("device_cost", "device_in_time", "deadline", "penalty", "delay_cost", "typical_delay", "typical_cost"),
)
SERVER_BLOCK = block(
    *("backlog", "wait", "service", "harm", "journey", "speed", "load", "mean_backlog", "mean_wait"),
    *("cost", "in_time", "here", "open"),
)
REQUEST_ENTRIES, SERVER_ENTRIES = len(names_of(REQUEST_BLOCK)), len(names_of(SERVER_BLOCK))
_USUAL_DELAY, _USUAL_COST = 0.05 * NANOSECONDS, 0.05  # in the preset ``queues``


def layout_of(servers: int) -> ObservationLayout:
    return ObservationLayout(names_of(REQUEST_BLOCK), names_of(SERVER_BLOCK), servers)


@kernel
def _describe_request(queues: Queues, index: int, entries: Record) -> None:
    request, offer, service = queues.requests[index], queues.offers[LOCAL], queues.options[index, LOCAL].service
    time, cost = request.typical_delay, request.typical_cost
    entries.device_backlog, entries.device_service = soft(offer.wait, time), soft(service, time)
    entries.device_cost, entries.device_in_time = soft(offer.rise, cost), offer.delay < math.inf
    entries.uplink_backlog = soft(backlog(queues, request.device + 1, request.arrival), time)
    entries.uplink_service, entries.uplink_slowness = soft(request.sending, time), soft(request.typical_sending, time)
    entries.device_slowness = soft(request.typical_running, time)
    entries.device_rate, entries.load = soft(request.device_rate, 1.0), soft(request.load, 1.0)
    entries.deadline, entries.penalty = soft(request.due - request.arrival, time), soft(request.penalty, cost)
    entries.delay_cost = soft(request.delay_cost * time, cost)
    entries.typical_delay, entries.typical_cost = size(time, _USUAL_DELAY), size(cost, _USUAL_COST)


@kernel
def _describe_server(queues: Queues, index: int, server: int, entries: Record) -> None:
    request, offer, option = queues.requests[index], queues.offers[1 + server], queues.options[index, 1 + server]
    time, cost = request.typical_delay, request.typical_cost
    entries.open, entries.in_time = offer.rise < math.inf, offer.delay < math.inf
    entries.here, entries.speed = server == request.home, soft(queues.speeds[server], 1.0)
    entries.wait, entries.service = soft(offer.wait, time), soft(option.service, time)
    entries.journey = soft(offer.delay - offer.wait - option.service, time) if entries.in_time else 1.0
    entries.cost = soft(offer.rise, cost) if entries.open else 1.0
    entries.harm = soft(offer.rise - offer.cost, cost) if entries.open else 0.0


@kernel
def observe(queues: Queues, out: Array) -> None:
    """Of the request at hand, once its offers are made. With none at hand, every entry is 0."""
    index = queues.progress[0].turn
    if index >= queues.progress[0].known:
        for place in range(len(out)):
            out[place] = 0.0
        return
    request, total, waits = queues.requests[index], 0.0, 0.0
    own, servers = out[:REQUEST_ENTRIES].view(REQUEST_BLOCK)[0], out[REQUEST_ENTRIES:].view(SERVER_BLOCK)
    _describe_request(queues, index, own)
    for server, entries in enumerate(servers):
        _describe_server(queues, index, server, entries)
        waiting = backlog(queues, server, request.arrival)
        entries.backlog, total = soft(waiting, request.typical_delay), total + waiting * queues.speeds[server]
        waits += queues.offers[1 + server].wait * queues.speeds[server]
    own.mean_backlog = soft(total / len(servers), request.typical_delay)
    for entries in servers:
        entries.load, entries.mean_backlog = own.load, own.mean_backlog
        entries.mean_wait = soft(waits / len(servers), request.typical_delay)
