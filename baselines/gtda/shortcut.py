"""On a large network, judging a move of Algorithm 1 by what it changes. The verdict is that of placing everything.

Where all servers charge alike, equal clocks are each chain's cheapest, and they are no faster than the estimates that
were reserved. So the slave problem falls apart into chains, and only those that moved change Z.
On 100 cells, GTDA then takes a fifth of the time (``benchmarks/speed_tricks.py``).
"""

from typing import NamedTuple

import numpy as np

from baselines.gtda.algorithm_2 import Estimates, fall_back
from baselines.gtda.replay import Replay, append, insert_by_size, is_whole, new_replay, replay
from mec_env import Instance
from mec_env.aliases import Array, Record
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.convert import ledger_of
from mec_env.core.costs import cost_at_one_clock
from mec_env.core.ledger import LOCAL, OFFLOAD, REJECT, Ledger
from mec_env.core.options import held_by, retrace
from mec_env.core.records import record
from mec_env.problem.columns import OPTIONAL

FEWEST_SERVERS = 8  # on fewer, a move reaches them all
WORSE, BETTER, UNSURE, LOST = range(4)  # the last: the replay has failed
NO_MOVE = -1
_TOO_CLOSE = 1e-9  # of Z: a smaller change is left to the full slave problem, whose rounding then decides
_PATIENCE = 200  # moves that are left to the full method, after the replay has failed

Outcome = tuple[Array, Array, float]  # of a move: the requests that it changes if it is kept, their x, and the best Z

KEPT = record(  # of a request, under the best x
    mode=int,
    cost=float,
    differs=bool,  # whether it is listed in ``Trial.differing``
    stranded=bool,  # and in ``Trial.stranded``
)


class Trial(NamedTuple):
    kept: Array
    differing: Array  # requests that may differ from that; the first entry counts the rest, as in the next
    stranded: Array  # chains left incomplete, smallest first
    move: Array  # (1,)
    best_z: Array  # (1,)


@kernel
def _cost(ledger: Ledger, walk: Array, request: Record) -> float:
    if request.mode != OFFLOAD:
        return float(request.local_cost if request.mode == LOCAL else request.penalty)
    retrace(ledger, request, walk, held_by(ledger, request))
    return cost_at_one_clock(ledger, request, 0, request.work / ledger.heads[request.number].time_s, request.deadline_s)


@kernel
def _note(trial: Trial, index: int) -> None:
    if not trial.kept[index].differs:
        trial.kept[index].differs = True
        append(trial.differing, index)


@kernel
def _give_up(ledger: Ledger, state: Replay, trial: Trial) -> bool:
    """As in Algorithm 2, after a replay. Return whether any chain is now local."""
    for index in state.changed[1 : 1 + state.changed[0]]:
        _note(trial, index)
        if ledger.requests[index].mode != LOCAL and not trial.kept[index].stranded:
            trial.kept[index].stranded = True
            insert_by_size(state.chains, trial.stranded, index)
    count, any_local = trial.stranded[0], False
    trial.stranded[0] = 0
    for index in trial.stranded[1 : 1 + count]:
        request = ledger.requests[index]
        if request.mode != LOCAL and is_whole(ledger, request):
            request.mode = OFFLOAD
        elif request.mode != LOCAL:
            _note(trial, index)
            fell_back = fall_back(ledger, request)
            state.sites[request.home].stale_home |= fell_back
            any_local |= fell_back
        trial.kept[index].stranded = request.mode == REJECT
        if request.mode == REJECT:
            append(trial.stranded, index)
    return any_local


@kernel
def _judge(ledger: Ledger, estimates: Estimates, state: Replay, trial: Trial) -> int:
    """Go back to the best x, make the move, and place it. If that is better, or there is no move, it is kept."""
    for index in trial.differing[1 : 1 + trial.differing[0]]:
        request = ledger.requests[index]
        if (request.mode == LOCAL) != (trial.kept[index].mode == LOCAL):
            request.mode, state.sites[request.home].stale_home = trial.kept[index].mode, True
    if trial.move[0] != NO_MOVE:
        request = ledger.requests[trial.move[0]]
        request.mode, state.sites[request.home].stale_home = OFFLOAD, True
        _note(trial, trial.move[0])
    placing = True
    while placing:
        if not replay(ledger, estimates, state):
            return LOST
        placing = _give_up(ledger, state, trial)

    count, rise, lost, moved = trial.differing[0], 0.0, 0, False
    trial.differing[0] = 0
    for index in trial.differing[1 : 1 + count]:
        request, kept = ledger.requests[index], trial.kept[index]
        cost = _cost(ledger, estimates.scratch.walk, request)
        rise, moved = rise + cost - kept.cost, moved or request.mode != kept.mode
        lost += int(request.mode == REJECT) - int(kept.mode == REJECT)
        kept.differs = request.mode != kept.mode or cost != kept.cost
        if kept.differs:
            append(trial.differing, index)
    if trial.move[0] != NO_MOVE and (lost > 0 or not moved or rise > -_TOO_CLOSE * trial.best_z[0]):
        return WORSE if lost > 0 or not moved or rise > _TOO_CLOSE * trial.best_z[0] else UNSURE
    for index in trial.differing[1 : 1 + trial.differing[0]]:
        trial.kept[index].mode = ledger.requests[index].mode
        trial.kept[index].cost = _cost(ledger, estimates.scratch.walk, ledger.requests[index])
    trial.best_z[0] += rise
    return BETTER


def has_shortcut(instance: Instance, ledger: Ledger) -> bool:
    same_price = len(np.unique(ledger.resources["price"][: instance.num_servers])) == 1
    is_the_papers = not instance.has_any(OPTIONAL)
    return bool(instance.num_servers >= FEWEST_SERVERS and instance.num_requests and same_price and is_the_papers)


class Shortcut:
    """It follows the best x on a ledger of its own."""

    def __init__(self, instance: Instance, estimates: Estimates) -> None:
        self._instance, self._estimates, self._wait = instance, estimates, 0
        self._judge: BoundKernel | None = None

    def _start(self, best_x: Array) -> BoundKernel | None:
        ledger, count = ledger_of(self._instance), len(best_x)
        lists = np.append(count, np.arange(count)), np.zeros(count + 1, np.int64)
        self._trial = Trial(np.zeros(count, KEPT), *lists, np.full(1, NO_MOVE), np.zeros(1))
        self._trial.kept["differs"] = True
        ledger.requests["mode"] = self._trial.kept["mode"] = best_x
        judge = BoundKernel(_judge, ledger, self._estimates, new_replay(ledger, self._estimates), self._trial)
        return judge if judge() == BETTER else None

    def judge(self, best_x: Array, move: int) -> Outcome | None:
        """``None`` if it cannot tell."""
        if not self._judge and self._wait <= 0:
            self._judge, self._wait = self._start(best_x), _PATIENCE
        self._wait -= 1
        if not self._judge:
            return None
        trial = self._trial
        trial.move[0] = move
        verdict = self._judge()
        if verdict in (UNSURE, LOST):
            self._judge, self._wait = None, _PATIENCE if verdict == LOST else self._wait
            return None
        changed = trial.differing[1 : 1 + (trial.differing[0] if verdict == BETTER else 0)]
        return changed, trial.kept["mode"][changed], float(trial.best_z[0])
