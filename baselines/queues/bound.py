"""A lower bound on the cost of an episode with queues, from a price on each server's time in each short interval.

In the relaxation a request may start on a server at any time after it gets there, whatever else runs there, and pays
for the time that it uses. That splits the problem by device. A device's dynamic program goes through its requests, and
a *label* is one way to have decided them so far. Dropping never beats rejecting, so the program has no drops.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.queues.parameters import BOUND, BoundParams
from baselines.timer import Timer
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.ledger import NOWHERE
from mec_env.core.records import record
from mec_env.queues.tables import LOCAL, NOBODY, Queues

LABEL = record(
    cost=float,
    cpu_free=int,  # the time from which the device's CPU is free
    uplink_free=int,
    parent=int,  # the label of the device's previous request that this one extends
    server=int,  # where this request runs, or NOWHERE
    start=int,
)
STAGE = record(  # of a device's program: one for each request
    previous=int,  # the device's request before this one, or NOBODY
    next_arrival=int,  # of the device's request after it, or NOBODY
    skipped=int,  # the time before it in which no request was present, which has no intervals
    labels=int,
)


class Relaxation(NamedTuple):
    stages: Array
    labels: Array  # (requests, most labels)
    candidates: Array
    width: int  # of an interval
    prices: Array  # (servers, intervals + 1), of a nanosecond. The last is 0, and holds for ever
    paid: Array  # likewise: the price of all the time before each interval
    used: Array  # likewise: how much of each interval the devices' cheapest plans take


@kernel
def _paid_until(relaxed: Relaxation, server: int, time: int) -> float:
    interval = min(time // relaxed.width, relaxed.prices.shape[1] - 1)
    return float(relaxed.paid[server, interval] + relaxed.prices[server, interval] * (time - interval * relaxed.width))


@kernel
def _improve_offload(queues: Queues, relaxed: Relaxation, index: int, sent: int, until: int, best: Record) -> None:
    """Note in ``best`` any cheaper way to run a request whose uplink ends from ``sent`` on, and before ``until``.

    The cost is piecewise linear in the start, so it is least where the start or the end meets an interval's edge.
    """
    request, skipped, width = queues.requests[index], relaxed.stages[index].skipped, relaxed.width
    unpriced = width * (relaxed.prices.shape[1] - 1)
    for server in range(len(relaxed.prices)):
        option = queues.options[index, 1 + server]
        start, last = sent + option.travel - skipped, min(request.due - option.service, until + option.travel) - skipped
        while start <= last:
            end = start + option.service
            cost = option.cost + request.delay_cost * (end + skipped - request.arrival)
            if not cost < best.cost:
                break
            cost += _paid_until(relaxed, server, end) - _paid_until(relaxed, server, start)
            if cost < best.cost:
                best.cost, best.server, best.start = cost, server, start
            if start == last or start >= unpriced:
                break
            start = min(start + width - max(start % width, end % width), last)


@kernel
def _propose(candidates: Array, count: int, cost: float, cpu: int, uplink: int, parent: int) -> int:
    """Add a label at the end of ``candidates``, and return their new count."""
    label = candidates[count]
    label.cost, label.cpu_free, label.uplink_free, label.parent, label.server = cost, cpu, uplink, parent, NOWHERE
    return count + 1


@kernel
def _extend(queues: Queues, relaxed: Relaxation, index: int, parents: Array) -> int:
    """Each parent with each decision. Parents come by falling ``uplink_free``, so each can do what the last could."""
    request, local, candidates = queues.requests[index], queues.options[index, LOCAL], relaxed.candidates
    count, until, offload = 0, request.due, candidates[len(candidates) - 1]
    offload.cost, offload.server = request.penalty, NOWHERE
    for place, parent in enumerate(parents):
        count = _propose(candidates, count, parent.cost + request.penalty, parent.cpu_free, parent.uplink_free, place)
        end = max(parent.cpu_free, request.arrival) + local.service
        if end <= request.due:
            cost = local.cost + request.delay_cost * (end - request.arrival)
            count = _propose(candidates, count, parent.cost + cost, end, parent.uplink_free, place)
        sent = max(parent.uplink_free, request.arrival) + request.sending
        if sent < until or place == 0:
            _improve_offload(queues, relaxed, index, sent, until, offload)
            until = min(sent, until)
        if offload.server != NOWHERE:
            count = _propose(candidates, count, parent.cost + offload.cost, parent.cpu_free, sent, place)
            candidates[count - 1].server, candidates[count - 1].start = offload.server, offload.start
    return count


@kernel
def _keep_best(candidates: Array, next_arrival: int, labels: Array) -> int:
    """Keep the cheapest labels that no other dominates, by falling ``uplink_free``, and return their count.

    Those that find no room are merged into the dearest, by the least of each field, which keeps the bound valid.
    """
    for label in candidates:
        label.cpu_free, label.uplink_free = max(label.cpu_free, next_arrival), max(label.uplink_free, next_arrival)
    count, left = 0, len(candidates)
    while left and count < (1 if next_arrival == NOBODY else len(labels)):
        cheapest = 0
        for place in range(left):
            cheapest = place if candidates[place].cost < candidates[cheapest].cost else cheapest
        cpu, uplink = candidates[cheapest].cpu_free, candidates[cheapest].uplink_free
        if count == len(labels) - 1:
            for label in candidates[:left]:
                cpu, uplink = min(cpu, label.cpu_free), min(uplink, label.uplink_free)
        place = count
        while place and labels[place - 1].uplink_free < uplink:
            labels[place], place = labels[place - 1], place - 1
        labels[place], count, before, left = candidates[cheapest], count + 1, left, 0
        labels[place].cpu_free, labels[place].uplink_free = cpu, uplink
        for label in candidates[:before]:
            if label.cpu_free < cpu or label.uplink_free < uplink:
                candidates[left], left = label, left + 1
    return count


@kernel
def _note_use(queues: Queues, relaxed: Relaxation, index: int) -> None:
    """Of the cheapest plan of a device whose last request this is."""
    place, width = 0, relaxed.width
    while index != NOBODY:
        label = relaxed.labels[index, place]
        if label.server != NOWHERE:
            end = label.start + queues.options[index, 1 + label.server].service
            for interval in range(label.start // width, min(end // width + 1, relaxed.used.shape[1])):
                overlap = min(end, (interval + 1) * width) - max(label.start, interval * width)
                relaxed.used[label.server, interval] += overlap / width
        index, place = relaxed.stages[index].previous, label.parent


@kernel
def _plan_devices(queues: Queues, relaxed: Relaxation) -> float:
    """What all devices pay at these prices. The last row of ``labels`` starts with the label of no decisions."""
    total = 0.0
    for index, stage in enumerate(relaxed.stages):
        parents = 1 if stage.previous == NOBODY else relaxed.stages[stage.previous].labels
        count = _extend(queues, relaxed, index, relaxed.labels[stage.previous, :parents])
        stage.labels = _keep_best(relaxed.candidates[:count], stage.next_arrival, relaxed.labels[index])
        if stage.next_arrival == NOBODY:
            total += relaxed.labels[index, 0].cost
            _note_use(queues, relaxed, index)
    return total


def _stages(requests: Array) -> Array:
    stages, by_device = np.zeros(len(requests), STAGE), np.argsort(requests["device"], kind="stable")
    same = requests["device"][by_device[1:]] == requests["device"][by_device[:-1]]
    earlier, later = by_device[:-1][same], by_device[1:][same]
    stages["previous"] = stages["next_arrival"] = NOBODY
    stages["previous"][later], stages["next_arrival"][earlier] = earlier, requests["arrival"][later]
    all_gone = np.append(0, np.maximum.accumulate(requests["due"])[:-1])
    stages["skipped"] = np.maximum(requests["arrival"] - all_gone, 0).cumsum()
    return stages


def queue_bound(queues: Queues, timer: Timer, params: BoundParams = BOUND) -> float:
    """By subgradient ascent with momentum, on ever shorter intervals. It is valid whenever it stops."""
    requests, stages, options = queues.requests, _stages(queues.requests), queues.options[:, 1:]
    useful = (options["cost"] < math.inf) & (options["service"] <= (requests["due"] - requests["arrival"])[:, None])
    service = max(float(options["service"][useful].mean()), 1.0) if useful.any() else 1.0
    span = requests["arrival"][-1] - stages["skipped"][-1] + params.priced_delays * requests["typical_delay"][-1]
    span = min(span, (requests["due"] - stages["skipped"]).max())
    parts = 2**params.halvings
    last_width = max(params.first_interval * service / parts, span / params.most_intervals / len(requests))
    width = parts * math.ceil(last_width)
    prices = np.zeros((len(queues.speeds), math.ceil(span / width)))
    labels, candidates = np.zeros((len(requests) + 1, params.labels), LABEL), np.zeros(3 * params.labels + 1, LABEL)
    best, step = 0.0, params.first_step * requests["typical_cost"][-1] / service
    for _ in range(params.halvings + 1):
        relaxed = Relaxation(stages, labels, candidates, width, *np.zeros((3, len(prices), prices.shape[1] + 1)))
        plan, direction = BoundKernel(_plan_devices, queues, relaxed), np.zeros_like(prices)
        for taken in range(params.steps):
            relaxed.prices[:, :-1], relaxed.paid[:, 1:], relaxed.used[:] = prices, width * prices.cumsum(axis=1), 0.0
            best = max(best, plan() - relaxed.paid[:, -1].sum())
            if timer.left <= 0:
                return float(best)
            direction += (1 - params.momentum) * (relaxed.used[:, :-1] - 1 - direction)
            prices = np.maximum(prices + step * (1 - taken / params.steps) * direction, 0)
        prices, width, step = prices.repeat(2, axis=1), width // 2, step * params.step_decay
    return float(best)
