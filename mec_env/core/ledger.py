"""The dynamics: quote each option for the request at hand, and book the chosen one."""

import math

from mec_env.aliases import Array, Record
from mec_env.core.arrivals import hold, plan_releases, take_up_arrival
from mec_env.core.clocks import money
from mec_env.core.jit import inline_kernel, kernel
from mec_env.core.prepare import clear, plan_turns
from mec_env.core.settle import cheapest_alone, settle_device, settle_devices, settle_servers
from mec_env.core.tables import BY_ARRIVAL, BY_FUNCTION, LOCAL, OFFLOAD, REJECT, UNDECIDED, Tables, one
from mec_env.core.walks import offer_next_functions
from mec_env.observations.priced.demand import add_demand, set_bid

# The price is exponential in the clock, so very fast reserved clocks can cost 1e20 times the final ones. Charging that
# and paying it back at the end would leave only rounding error, so a step charges at most this many times the least.
_MOST_OVERCHARGE = 1e5
_VERY_FAST_GHZ = 10.0


@inline_kernel
def finished(t: Tables) -> bool:
    return bool(t.episode[0].turn >= t.episode[0].count)


@inline_kernel
def idle(t: Tables) -> bool:
    """No request is at hand. A truncated episode has finished, but still shows its next arrival."""
    return bool(t.episode[0].turn >= t.episode[0].count + t.episode[0].beyond)


@inline_kernel
def _quote_local(t: Tables, request: Record) -> float:
    """What the device's cost rises by if ``request`` joins it and all its clocks are set anew."""
    user = t.users[request.user]
    if user.equal + request.local_equal <= user.capacity:
        return float(request.local_cost)
    if user.least + request.local_least > user.capacity * (1 + 1e-12):
        return math.inf
    request.mode = LOCAL
    cost = settle_device(t, user.first, user.last, False)
    request.mode = UNDECIDED
    return float(cost - user.cost)


@kernel
def _take_up_next(t: Tables) -> None:
    episode = t.episode[0]
    episode.depth = 0
    episode.local_cost = math.inf
    if idle(t):
        return
    if episode.stepping == BY_ARRIVAL:
        take_up_arrival(t)
        return
    episode.request = t.requests[episode.turn].order
    request = t.requests[episode.request]
    add_demand(t, request, -1.0)
    episode.local_cost = _quote_local(t, request)
    # The bid made at reset assumed a plan for the device. This one knows what is on it.
    user = t.users[request.user]
    set_bid(t, request, episode.local_cost)
    claimed = user.least + request.local_least
    for r in range(user.first, user.last):
        other = t.requests[r]
        if r != episode.request and other.mode == UNDECIDED and not other.forced and other.bid < request.bid:
            claimed += other.local_least
    if claimed > user.capacity * (1 + 1e-12):
        set_bid(t, request, math.inf)


@kernel
def begin(batch: Tables, indices: Array) -> None:
    """Start the episodes ``indices``, whose instance columns are filled."""
    for index in indices:
        t = one(batch, index)
        clear(t)
        if t.episode[0].stepping == BY_ARRIVAL:
            plan_releases(t)
        else:
            plan_turns(t)
        _take_up_next(t)


@kernel
def quote_walks(t: Tables) -> None:
    """Price each offered walk."""
    episode = t.episode[0]
    if idle(t):
        for server in t.servers:
            server.open = False
        return
    if episode.stepping == BY_FUNCTION:
        offer_next_functions(t)
    request = t.requests[episode.request]
    for m in range(len(t.servers)):
        server = t.servers[m]
        if not server.open:
            continue
        pace = request.root / server.walk_time
        charge = here = 0.0
        for k in range(request.length):
            function = t.functions[request.first + k]
            charge += t.servers[server.walk[k]].price * money(function.work, function.root * pace)
            here += function.root * (server.walk[k] == m)
        server.walk_cost = request.transmit_cost + request.money_weight * charge
        server.walk_clock = request.root * pace
        server.walk_share = here / request.root


@inline_kernel
def allowed(t: Tables, action: int) -> bool:
    if action == 0:
        return bool(t.episode[0].local_cost < math.inf)
    return bool(action > len(t.servers) or t.servers[action - 1].open)


@inline_kernel
def _reserve(t: Tables, request: Record, cost: float) -> None:
    if request.mode == LOCAL:
        user = t.users[request.user]
        user.least += request.local_least
        user.equal += request.local_equal
        user.cost += cost
    elif request.mode == OFFLOAD:
        for function in t.functions[request.first : request.first + request.length]:
            t.servers[function.server].free -= function.clock


@inline_kernel
def _book(t: Tables, action: int) -> float:
    """Carry out an allowed action and return its marginal cost."""
    episode = t.episode[0]
    request = t.requests[episode.request]
    if action == 0:
        request.mode, cost = LOCAL, episode.local_cost
    elif action > len(t.servers):
        request.mode, cost = REJECT, episode.reject_penalty
        episode.rejected += 1
    elif episode.stepping == BY_FUNCTION and episode.depth + 1 < request.length:
        t.functions[request.first + episode.depth].server = action - 1
        episode.depth += 1
        episode.local_cost = math.inf
        return 0.0
    else:
        chosen = t.servers[action - 1]
        request.mode, cost = OFFLOAD, chosen.walk_cost
        for k in range(request.length):
            function = t.functions[request.first + k]
            function.server = chosen.walk[k]
            function.clock = chosen.walk_clock * function.root / request.root
        if chosen.walk_clock > _VERY_FAST_GHZ and episode.stepping != BY_ARRIVAL:
            cost = min(cost, _MOST_OVERCHARGE * (request.transmit_cost + cheapest_alone(t, episode.request)))
        episode.charged += cost - request.transmit_cost
    if episode.stepping == BY_ARRIVAL:
        hold(t, episode.request, 1.0)
    else:
        _reserve(t, request, cost)
    episode.turn += 1
    _take_up_next(t)
    return float(cost)


@kernel
def commit_one(t: Tables, action: int, slave: bool) -> float:
    """Book an allowed action and return its reward. With ``slave``, an ending episode gets its final server clocks."""
    cost = 0.0 if finished(t) else _book(t, action)  # an instance may have no requests
    if finished(t) and t.episode[0].stepping != BY_ARRIVAL:
        settle_devices(t)
        if slave:
            cost += settle_servers(t) - t.episode[0].charged
    t.episode[0].cost += cost
    return -cost


@kernel
def commit(batch: Tables, actions: Array, slave: bool, rewards: Array, ended: Array) -> None:
    """``commit_one`` in each episode that has not ``ended``. One that has is only unmarked."""
    for index in range(len(actions)):
        t = one(batch, index)
        rewards[index] = 0.0 if ended[index] else commit_one(t, actions[index], slave)
        ended[index] = not ended[index] and finished(t)
