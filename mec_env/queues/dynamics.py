"""What a decision does to the queues. Any decision can be changed later, which costs only the work that it disturbs.

Each function that returns a float returns the rise in the cost of all requests, supposing that nothing more arrives.
"""

import math

from mec_env.aliases import Record
from mec_env.compiled.jit import kernel
from mec_env.queues.tables import LOCAL, NOBODY, UNDECIDED, Queues


@kernel
def reject_action(queues: Queues) -> int:
    return len(queues.offers) - 1


@kernel
def _goes_first(visit: Record, other: Record) -> bool:
    return bool(visit.joined < other.joined or (visit.joined == other.joined and visit.request < other.request))


@kernel
def _link(queues: Queues, place: int, queue: int, joined: int, service: int) -> None:
    """Put a visit into a queue, where it delays nobody until ``_advance`` has timed it."""
    visits, visit, before = queues.visits, queues.visits[place], queues.latest[queue]
    visit.queued, visit.queue, visit.joined, visit.service = True, queue, joined, service
    while visits[before].request != NOBODY and _goes_first(visit, visits[before]):
        before = visits[before].before
    while visits[visits[before].after].request != NOBODY and _goes_first(visits[visits[before].after], visit):
        before = visits[before].after
    visit.before, visit.after, visit.end, visit.free = before, visits[before].after, -1, visits[before].free
    visits[before].after = visits[visit.after].before = queues.latest[queue] = place


@kernel
def _unlink(queues: Queues, place: int) -> int:
    """Take a visit out of its queue, and return the one that followed it."""
    visit = queues.visits[place]
    queues.visits[visit.before].after, queues.visits[visit.after].before = visit.after, visit.before
    visit.queued, queues.latest[visit.queue] = False, visit.before
    return int(visit.after)


@kernel
def _advance(queues: Queues, visit: Record) -> bool:
    """Time a visit from the one before it, and say whether the next one is affected."""
    free, was = queues.visits[visit.before].free, visit.free
    visit.end = max(visit.joined, free) + visit.service
    visit.free = max(free, min(visit.end, queues.requests[visit.request].due))
    return bool(visit.free != was)


@kernel
def _charge(request: Record, cost: float, dropped: bool) -> float:
    rise = cost - request.cost
    request.cost, request.dropped = cost, dropped
    return float(rise)


@kernel
def _run_from(queues: Queues, place: int) -> float:
    """Time the queue of a CPU or of a server again, from a visit on."""
    rise = 0.0
    while queues.visits[place].request != NOBODY:
        visit = queues.visits[place]
        request, affects_next = queues.requests[visit.request], _advance(queues, visit)
        late = visit.end > request.due
        served = queues.options[visit.request, request.action].cost + request.delay_cost * (visit.end - request.arrival)
        rise += _charge(request, request.penalty if late else served, late)
        if not affects_next:
            break
        place = visit.after
    return rise


@kernel
def _leave_server(queues: Queues, index: int) -> float:
    place = len(queues.requests) + index
    return _run_from(queues, _unlink(queues, place)) if queues.visits[place].queued else 0.0


@kernel
def _join_server(queues: Queues, index: int) -> float:
    """When its uplink, as it is timed now, brings the request there."""
    request, place, rise = queues.requests[index], len(queues.requests) + index, _leave_server(queues, index)
    option = queues.options[index, request.action]
    joined = queues.visits[index].end + option.travel
    if joined > request.due:
        return rise + _charge(request, request.penalty, True)
    _link(queues, place, request.action - 1, joined, option.service)
    return rise + _run_from(queues, place)


@kernel
def _send_from(queues: Queues, place: int) -> float:
    """Time the queue of an uplink again, from a visit on."""
    rise = 0.0
    while queues.visits[place].request != NOBODY:
        visit = queues.visits[place]
        was, affects_next = visit.end, _advance(queues, visit)
        if visit.end != was:
            rise += _join_server(queues, visit.request)
        if not affects_next:
            break
        place = visit.after
    return rise


@kernel
def assign(queues: Queues, index: int, action: int) -> float:
    """Make ``action`` the decision for a request, in place of any that it had. ``UNDECIDED`` takes that back."""
    request, sent = queues.requests[index], queues.visits[index].queued and queues.requests[index].action != LOCAL
    rise, offloads = _leave_server(queues, index), LOCAL < action < reject_action(queues)
    if sent and not offloads:
        rise += _send_from(queues, _unlink(queues, index))
    elif request.action == LOCAL:
        rise += _run_from(queues, _unlink(queues, index))
    request.action = action
    if action == LOCAL:
        _link(queues, index, request.device, request.arrival, queues.options[index, LOCAL].service)
        return rise + _run_from(queues, index)
    if not offloads:
        return rise + _charge(request, 0.0 if action == UNDECIDED else request.penalty, False)
    if sent:
        return rise + _join_server(queues, index)
    _link(queues, index, request.device + 1, request.arrival, request.sending)
    return rise + _send_from(queues, index)


@kernel
def is_open(queues: Queues, index: int, action: int) -> bool:
    """Whether the action can be carried out. It may still end in a drop."""
    return action == reject_action(queues) or bool(queues.options[index, action].cost < math.inf)


@kernel
def make_offers(queues: Queues) -> None:
    """Try each action for the request at hand, and take it back."""
    index = queues.progress[0].turn
    for offer in queues.offers:
        offer.rise, offer.cost, offer.delay, offer.wait = math.inf, math.inf, math.inf, 0
    rejection = queues.offers[reject_action(queues)]
    if index >= queues.progress[0].known:
        rejection.rise = rejection.cost = 0.0
        return
    request = queues.requests[index]
    rejection.rise = rejection.cost = request.penalty
    for action in range(reject_action(queues)):
        if is_open(queues, index, action):
            offer, visit = queues.offers[action], queues.visits[index + (action != LOCAL) * len(queues.requests)]
            offer.rise = assign(queues, index, action)
            offer.cost = request.cost
            offer.delay = math.inf if request.dropped else visit.end - request.arrival
            offer.wait = visit.end - visit.service - visit.joined if visit.queued else request.due - request.arrival
            assign(queues, index, UNDECIDED)


@kernel
def cheapest_action(queues: Queues) -> int:
    """Of those on offer. Rejection wins a tie, since a request that is dropped costs as much and blocks a queue."""
    best = reject_action(queues)
    for action in range(reject_action(queues)):
        if queues.offers[action].rise < queues.offers[best].rise:
            best = action
    return best


@kernel
def decide(queues: Queues, action: int) -> float:
    """Carry out an open action for the request at hand."""
    progress = queues.progress[0]
    rise = assign(queues, progress.turn, action)
    progress.turn, progress.cost = progress.turn + 1, progress.cost + rise
    return rise


@kernel
def backlog(queues: Queues, queue: int, now: int) -> int:
    """How long a queue still has to serve those in it and those on their way to it."""
    total, visit = 0, queues.visits[queues.visits[2 * len(queues.requests) + queue].before]
    while visit.request != NOBODY and visit.free > now:
        total += max(visit.free - max(visit.end - visit.service, now), 0)
        visit = queues.visits[visit.before]
    return total
