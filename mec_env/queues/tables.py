"""The tables of an episode with queues, and how a ledger fills them."""

import math
from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.convert import ledger_of
from mec_env.core.costs import airtime, server_cost, unweighted_cost, weight_of
from mec_env.core.ledger import DEVICE, GIGA, Ledger, chain_of
from mec_env.core.records import record
from mec_env.limits import check_count
from mec_env.problem.instance import Instance
from mec_env.problem.solution import Decision, Solution

NANOSECONDS = 1e9  # in a second
LOCAL, UNDECIDED = 0, -1  # actions. Then ``1 + m`` offloads to server ``m``, and the last rejects
NOBODY = -1  # in place of a request
_MOST_OPTIONS = 100_000_000  # in a batch. Each takes 24 bytes
_MEMORY = 20.0  # in typical delays: how long the estimates of load take to forget an arrival

REQUEST = record(
    device=int,  # the queue of its device's CPU. The next queue is that device's uplink
    home=int,
    arrival=int,
    due=int,  # when it is dropped
    sending=int,  # what it takes of the uplink
    penalty=float,
    delay_cost=float,  # of a nanosecond
    # These seven follow from the arrivals up to this one, whatever was decided.
    typical_delay=float,  # the mean delay of their cheapest options on an idle network
    typical_cost=float,  # the mean cost of those options
    typical_running=float,  # what one of their mean size would take of this device's CPU
    typical_sending=float,  # and of its uplink
    load=float,  # of late, the work that arrived over what the servers can do
    device_arrivals=float,  # its device's, each counted less the older it is
    device_rate=float,  # how many of those come in a typical delay
    action=int,
    cost=float,  # if nothing more arrives
    dropped=bool,  # likewise
)
OPTION = record(  # of a request: its device, or a server
    service=int,
    travel=int,  # from the end of its uplink to the server
    cost=float,  # without that of its delay; infinite if it cannot run there
)
VISIT = record(  # a request's place in a queue, which is a circular list that starts and ends at a visit of NOBODY
    request=int,
    queued=bool,
    queue=int,
    before=int,
    after=int,
    joined=int,
    service=int,
    end=int,  # when it would finish, were there no deadline
    free=int,  # when the queue has done with it and with all before it
)
OFFER = record(  # what an action would do for the request at hand, if nothing more arrived
    rise=float,  # in the cost of all requests; infinite if the action is masked
    cost=float,  # the request's own
    delay=float,  # infinite unless it is served
    wait=int,  # in the queue of its device's CPU or of the server
)
PROGRESS = record(turn=int, count=int, known=int, cost=float)  # the last three as in a ledger's totals


class Queues(NamedTuple):
    """One episode. In a batch, each table has one more leading axis. The servers' queues are numbered first."""

    progress: Array  # (1,)
    requests: Array
    options: Array  # (requests, 1 + servers)
    visits: Array  # each request's at its device, then each one's at its server, and then each queue's own
    latest: Array  # of each queue: the visit from which to look for a newcomer's place
    offers: Array  # for each action
    speeds: Array  # each server's clock over the mean

    def row(self, index: int) -> "Queues":
        return Queues(
            self.progress[index],
            self.requests[index],
            self.options[index],
            self.visits[index],
            self.latest[index],
            self.offers[index],
            self.speeds[index],
        )


def new_queues(ledgers: Ledger) -> Queues:
    """Empty tables, for one ledger or for a batch."""
    *batch, requests = ledgers.requests.shape
    servers = len(ledgers.servers)
    queues = servers + 2 * ledgers.users.shape[-1]
    check_count("pairs of a request and a server", ledgers.requests.size * servers, _MOST_OPTIONS)
    return Queues(
        np.zeros((*batch, 1), PROGRESS),
        np.zeros((*batch, requests), REQUEST),
        np.zeros((*batch, requests, 1 + servers), OPTION),
        np.zeros((*batch, 2 * requests + queues), VISIT),
        np.zeros((*batch, queues), np.int64),
        np.zeros((*batch, servers + 2), OFFER),
        np.zeros((*batch, servers)),
    )


@kernel
def _rounded(seconds: float, most: float) -> int:
    return int(np.rint(min(seconds * NANOSECONDS, most)))


@kernel
def _describe(ledger: Ledger, given: Record, request: Record, options: Array) -> None:
    request.device, request.home = len(ledger.servers) + 2 * given.device, given.home
    request.penalty, request.delay_cost = given.penalty, given.delay_cost / NANOSECONDS
    request.arrival = _rounded(given.arrival_s, math.inf)
    request.due = request.arrival + _rounded(given.deadline_s, math.inf)
    too_long = 2.0 * (request.due - request.arrival)  # any longer time acts as this does, and might overflow
    request.sending = _rounded(airtime(given), too_long)
    cycles = 0.0  # in SI units, since a time in others could be rounded the other way
    for function in chain_of(ledger, given):
        cycles += given.data_bits * function.data_ratio * function.cycles_per_bit
    device, local = ledger.users[given.device], options[LOCAL]
    local.service = _rounded(cycles / ledger.users[given.user].capacity_hz, too_long)
    local.cost = weight_of(ledger, given, device.resource) * unweighted_cost(DEVICE, given.work, device.capacity)
    for server in range(len(ledger.servers)):
        option, clock, link_s = options[1 + server], ledger.capacity[server], ledger.delay[given.home, server]
        option.service, option.travel = _rounded(cycles / (clock * GIGA), too_long), _rounded(link_s, too_long)
        possible = link_s < math.inf
        for function in chain_of(ledger, given):
            possible &= ledger.library[server, function.kind]
        option.cost = math.inf
        if possible:
            option.cost = given.transmit_cost + server_cost(ledger, given, server, given.work, clock)


@kernel
def _cheapest_when_idle(request: Record, options: Array) -> tuple[float, int]:
    """The cost and the delay. The cost is infinite if no option is in time."""
    least, its_delay = math.inf, 0
    for action, option in enumerate(options):
        delay = option.service + (0 if action == LOCAL else request.sending + option.travel)
        cost = option.cost + request.delay_cost * delay
        if request.arrival + delay <= request.due and cost < least:
            least, its_delay = cost, delay
    return least, its_delay


@kernel
def _set_scales(queues: Queues, ledger: Ledger) -> None:
    served, costs, delays, work, bits = 0, 0.0, 0.0, 0.0, 0.0
    for index in range(queues.progress[0].known):
        request, given = queues.requests[index], ledger.requests[index]
        work, bits = work + given.work, bits + given.data_bits
        request.typical_running = NANOSECONDS * work / (index + 1) / ledger.users[given.device].capacity
        request.typical_sending = NANOSECONDS * bits / (index + 1) / given.rate_bps
        cost, delay = _cheapest_when_idle(request, queues.options[index])
        if cost < math.inf:
            served, costs, delays = served + 1, costs + min(cost, request.penalty), delays + delay
        request.typical_cost = costs / served if served else request.penalty
        request.typical_delay = max(delays / served if served else request.due - request.arrival, 1.0)


@kernel
def _estimate_loads(queues: Queues) -> None:
    """By means that forget exponentially. ``latest`` holds each device's last request meanwhile."""
    for queue in range(len(queues.latest)):
        queues.latest[queue] = NOBODY
    work = watched = 0.0
    for index in range(queues.progress[0].known):
        request, previous = queues.requests[index], queues.requests[max(index - 1, 0)]
        memory = _MEMORY * request.typical_delay
        kept = math.exp((previous.arrival - request.arrival) / memory)
        work = kept * work + queues.options[index, 1].service * queues.speeds[0] / len(queues.speeds)
        watched = kept * watched + (1 - kept) * memory if index else request.typical_delay
        request.device_arrivals = 1.0
        if queues.latest[request.device] != NOBODY:
            last = queues.requests[queues.latest[request.device]]
            request.device_arrivals += last.device_arrivals * math.exp((last.arrival - request.arrival) / memory)
        request.load, request.device_rate = work / watched, request.device_arrivals * request.typical_delay / watched
        queues.latest[request.device] = index


@kernel
def rewind(queues: Queues) -> None:
    """Forget every decision."""
    queues.progress[0].turn, queues.progress[0].cost = 0, 0.0
    count = len(queues.requests)
    for index, request in enumerate(queues.requests):
        request.action, request.cost, request.dropped = UNDECIDED, 0.0, False
        for place in (index, count + index):
            queues.visits[place].request, queues.visits[place].queued = index, False
    for queue in range(len(queues.latest)):
        start = queues.visits[2 * count + queue]
        start.request, start.free = NOBODY, 0
        start.before = start.after = queues.latest[queue] = 2 * count + queue


@kernel
def load(queues: Queues, ledger: Ledger) -> None:
    """Start the episode of a cleared ledger."""
    totals = ledger.totals[0]
    queues.progress[0].count, queues.progress[0].known = totals.count, totals.known
    for server in range(len(queues.speeds)):
        queues.speeds[server] = ledger.capacity[server] / totals.mean_capacity
    for index in range(totals.known):
        _describe(ledger, ledger.requests[index], queues.requests[index], queues.options[index])
    _set_scales(queues, ledger)
    _estimate_loads(queues)
    rewind(queues)


def queues_of(instance: Instance) -> Queues:
    ledger = ledger_of(instance)
    queues = new_queues(ledger)
    load(queues, ledger)
    return queues


def decisions_of(instance: Instance, actions: Array) -> list[Decision | None]:
    """``None`` for a request that is not decided yet."""
    unplaced = {UNDECIDED: None, LOCAL: Decision("local"), instance.num_servers + 1: Decision("reject")}
    return [
        unplaced[action] if action in unplaced else Decision("offload", servers=[action - 1] * length)
        for action, length in zip(actions.tolist(), instance.requests["length"].tolist(), strict=False)
    ]


def solution_of(instance: Instance, actions: Array) -> Solution:
    return Solution.from_decisions(instance, [each for each in decisions_of(instance, actions) if each])
