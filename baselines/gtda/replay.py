"""Algorithm 2's placement after a small change of x, made again only where it can differ.

Phase one at a home depends only on its own requests. In phase two, a server's knapsack depends on its free capacity and
on how far the chains in its reach had come by its turn, which their functions' servers tell. So a change is followed
from one knapsack to the next, and on a large network it dies out after about ten.

That holds while no chain is estimated again for its real walk, which would book clocks on other servers. ``replay``
says when one might be.
"""

from typing import NamedTuple

import numpy as np

from baselines.gtda.algorithm_2 import Estimates, pack_on_server
from baselines.gtda.one_request import rank
from mec_env import limits
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel, view_kernel
from mec_env.core.ledger import LOCAL, NOWHERE, Ledger, fits, room
from mec_env.core.options import held_by, start_offload
from mec_env.core.records import record
from mec_env.core.tolerances import SHORTCUT

CHAIN = record(
    place=int,  # in the order of the estimates
    steady=bool,  # no walk is slower than its estimate allows for
    away=bool,  # it was not local, when its home was last packed
    at_home=np.uint32,  # a bit for each function that phase one placed
    changed=bool,  # in this replay, so that its part in phase two is open again
)
SITE = record(
    first=int,  # its rows of ``by_home`` and of ``waiting``,
    last=int,  # up to but not including this one
    waiting=int,  # how many of those phase one left incomplete
    free=float,  # after phase one
    rank=float,
    turn=int,
    largest=int,  # the place of the last chain that its knapsack took from
    stale_home=bool,  # phase one must be made again,
    stale=bool,  # or its knapsack of phase two
)


class Replay(NamedTuple):
    chains: Array
    sites: Array
    by_home: Array  # the requests, by home and then smallest first
    waiting: Array
    by_turn: Array  # the servers
    near_start: Array  # server ``m`` is in reach of the homes ``near[near_start[m] : near_start[m + 1]]``
    near: Array
    changed: Array  # the first entry counts the rest, as in the next
    offered: Array  # scratch, as is the next
    before: Array


@kernel
def _unplace_all(ledger: Ledger) -> None:
    for request in ledger.requests:
        start_offload(ledger, request, held_by(ledger, request))


@view_kernel
def _stages(ledger: Ledger, index: int) -> Array:
    return ledger.uses[index, : ledger.requests[index].length]


def new_replay(ledger: Ledger, estimates: Estimates) -> Replay:
    """With nothing placed, and every home stale."""
    requests, count = ledger.requests, len(ledger.servers)
    chains, sites = np.zeros(len(requests), CHAIN), np.zeros(count, SITE)
    chains["place"][estimates.smallest_first] = np.arange(len(requests))
    slowest_s = requests["compute_s"] - requests["length"] * ledger.delay[ledger.delay < np.inf].max()
    with np.errstate(invalid="ignore"):
        chains["steady"] = requests["work"] <= estimates.clock * slowest_s * (1 + SHORTCUT)
    by_home = np.lexsort((chains["place"], requests["home"]))
    sites["first"], sites["last"] = (
        np.searchsorted(requests["home"][by_home], np.arange(count), side) for side in ("left", "right")
    )
    sites["turn"], sites["stale_home"] = np.arange(count), True
    _unplace_all(ledger)
    servers, homes = np.nonzero(requests["length"].max() >= ledger.hops.T)
    near = np.searchsorted(servers, np.arange(count + 1)), homes.copy()
    lists = np.zeros(len(requests) + 1, np.int64), np.zeros(len(requests) + 1, np.int64)
    return Replay(
        chains, sites, by_home, by_home.copy(), np.arange(count), *near, *lists, np.zeros(limits.CHAIN_LENGTH, np.int64)
    )


@kernel
def append(listing: Array, value: int) -> None:
    listing[0] += 1
    listing[listing[0]] = value


@kernel
def insert_by_size(chains: Array, listing: Array, index: int) -> None:
    listing[0] += 1
    row = listing[0]
    while row > 1 and chains[listing[row - 1]].place > chains[index].place:
        listing[row] = listing[row - 1]
        row -= 1
    listing[row] = index


@kernel
def _turn_of(state: Replay, chain: Record, depth: int, server: int) -> int:
    """When a function was placed: -1 in phase one, and after all turns if never."""
    if chain.at_home >> depth & 1:
        return -1
    return int(len(state.sites) if server == NOWHERE else state.sites[server].turn)


@kernel
def _reopen(ledger: Ledger, state: Replay, index: int, servers: Array, turn: int) -> None:
    """A chain that was on ``servers`` has changed at ``turn``. The knapsacks that took from it later are stale."""
    chain = state.chains[index]
    for depth in range(ledger.requests[index].length):
        if turn < _turn_of(state, chain, depth, servers[depth]) < len(state.sites):
            state.sites[servers[depth]].stale = True
    if not chain.changed:
        chain.changed = True
        append(state.changed, index)


@kernel
def _list_offered(ledger: Ledger, estimates: Estimates, state: Replay, server: int, most_clock: float) -> None:
    """The chains in reach that are small enough, and were incomplete when the server's turn came; smallest first."""
    state.offered[0] = 0
    for home in state.near[state.near_start[server] : state.near_start[server + 1]]:
        site = state.sites[home]
        for index in state.waiting[site.first : site.first + site.waiting]:
            if estimates.clock[index] > most_clock:
                break
            request, incomplete = ledger.requests[index], False
            for depth in range(request.length if ledger.hops[home, server] <= request.length else 0):
                host = ledger.uses[index, depth].resource
                incomplete |= _turn_of(state, state.chains[index], depth, host) >= state.sites[server].turn
            if incomplete:
                insert_by_size(state.chains, state.offered, index)


@kernel
def _take_back(ledger: Ledger, state: Replay, index: int, turn: int) -> None:
    """Note where a chain's functions are in ``state.before``, and unplace those from ``turn`` on."""
    for depth, stage in enumerate(_stages(ledger, index)):
        state.before[depth] = stage.resource
        if _turn_of(state, state.chains[index], depth, stage.resource) >= turn:
            stage.resource = NOWHERE


@kernel
def _pack_home(ledger: Ledger, estimates: Estimates, state: Replay, home: int) -> None:
    """Phase one. The home's rank moves, so what it took in phase two is reopened first."""
    site = state.sites[home]
    ledger.free[home] = site.free
    _list_offered(ledger, estimates, state, home, room(ledger, home))
    for index in state.offered[1 : 1 + state.offered[0]]:
        took = False
        for depth, stage in enumerate(_stages(ledger, index)):
            took |= _turn_of(state, state.chains[index], depth, stage.resource) == site.turn
        if took:
            _take_back(ledger, state, index, 0)
            _reopen(ledger, state, index, state.before, -1)
    ledger.free[home], site.waiting = ledger.capacity[home], 0
    for index in state.by_home[site.first : site.last]:
        request, chain, at_home = ledger.requests[index], state.chains[index], 0
        _take_back(ledger, state, index, -1)
        if request.mode != LOCAL and not pack_on_server(ledger, estimates, index, home):
            state.waiting[site.first + site.waiting] = index
            site.waiting += 1
        for depth, stage in enumerate(_stages(ledger, index)):
            at_home |= int(stage.resource == home) << depth
        if at_home != chain.at_home or chain.away != (request.mode != LOCAL):
            _reopen(ledger, state, index, state.before, -1)
            chain.at_home, chain.away = at_home, request.mode != LOCAL
        else:
            _put_back(ledger, estimates, state, index)
    site.free, site.rank, site.stale_home, site.stale = ledger.free[home], rank(ledger, home), False, True


@kernel
def _put_back(ledger: Ledger, estimates: Estimates, state: Replay, index: int) -> None:
    for depth, stage in enumerate(_stages(ledger, index)):
        stage.resource, stage.amount = state.before[depth], estimates.clock[index]


@kernel
def _sort_by_rank(state: Replay) -> None:
    """By insertion, since few have moved."""
    sites, by_turn = state.sites, state.by_turn
    for turn in range(1, len(by_turn)):
        server = by_turn[turn]
        while turn and (-sites[by_turn[turn - 1]].rank, by_turn[turn - 1]) > (-sites[server].rank, server):
            by_turn[turn] = by_turn[turn - 1]
            turn -= 1
        by_turn[turn] = server
    for turn in range(len(by_turn)):
        sites[by_turn[turn]].turn = turn


@kernel
def _pack_site(ledger: Ledger, estimates: Estimates, state: Replay, server: int) -> bool:
    """Phase two at one server. Return false if it meets a chain that may be estimated again."""
    site = state.sites[server]
    ledger.free[server], site.largest, site.stale = site.free, -1, False
    _list_offered(ledger, estimates, state, server, room(ledger, server))
    for index in state.offered[1 : 1 + state.offered[0]]:
        chain, same = state.chains[index], True
        _take_back(ledger, state, index, site.turn)
        if fits(ledger, server, estimates.clock[index]):
            if not chain.steady:
                return False
            pack_on_server(ledger, estimates, index, server)
        for depth, stage in enumerate(_stages(ledger, index)):
            took = _turn_of(state, chain, depth, stage.resource) == site.turn
            same &= took == (_turn_of(state, chain, depth, state.before[depth]) == site.turn)
            site.largest = chain.place if took else site.largest
        if same:
            _put_back(ledger, estimates, state, index)
        else:
            _reopen(ledger, state, index, state.before, site.turn)
    return True


@kernel
def is_whole(ledger: Ledger, request: Record) -> bool:
    whole = True
    for stage in _stages(ledger, request.number):
        whole &= stage.resource != NOWHERE
    return whole


@kernel
def _could_take(ledger: Ledger, estimates: Estimates, state: Replay, server: int, index: int) -> bool:
    """Whether a changed chain might get a place in a knapsack that is not otherwise stale."""
    request = ledger.requests[index]
    if ledger.hops[request.home, server] > request.length or request.mode == LOCAL:
        return False
    roomy = state.chains[index].place < state.sites[server].largest or fits(ledger, server, estimates.clock[index])
    return roomy and not is_whole(ledger, request)


@kernel
def replay(ledger: Ledger, estimates: Estimates, state: Replay) -> bool:
    """Both phases, after x has changed at the stale homes. ``state.changed`` then lists each chain that may have moved.

    If it returns false, the state is of no further use.
    """
    for index in state.changed[1 : 1 + state.changed[0]]:
        state.chains[index].changed = False
    state.changed[0] = 0
    for home in range(len(state.sites)):
        if state.sites[home].stale_home:
            _pack_home(ledger, estimates, state, home)
    _sort_by_rank(state)
    for server in state.by_turn:
        stale = state.sites[server].stale
        for row in range(1, 1 + state.changed[0]):
            stale = stale or _could_take(ledger, estimates, state, server, state.changed[row])
        if stale and not _pack_site(ledger, estimates, state, server):
            return False
    return True
