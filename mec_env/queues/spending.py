"""The energy, the money and the latency that a step adds to an episode with queues, for its ``info``.

A request counts as it would if nothing more arrived. The last step also carries the harm to those that were overtaken,
so the steps of a whole episode sum to what the evaluator finds.
"""

from mec_env.aliases import Array
from mec_env.compiled.jit import kernel
from mec_env.core.costs import LATENCY, add_device_work, add_sending, add_server_work, airtime
from mec_env.core.episode import THIS_STEP, Episode, open_step
from mec_env.core.ledger import Ledger
from mec_env.core.records import row
from mec_env.queues.dynamics import reject_action
from mec_env.queues.tables import LOCAL, NANOSECONDS, Queues


@kernel
def _add_if_served(queues: Queues, ledger: Ledger, index: int, spent: Array) -> None:
    request, given = queues.requests[index], ledger.requests[index]
    if request.dropped or request.action == reject_action(queues):
        return
    if request.action == LOCAL:
        add_device_work(ledger, given, given.work, ledger.users[given.device].capacity, spent)
    else:
        add_sending(ledger, given, airtime(given), spent)
        add_server_work(ledger, request.action - 1, given.work, ledger.capacity[request.action - 1], spent)
    last_visit = queues.visits[index + (request.action != LOCAL) * len(queues.requests)]
    spent[LATENCY] += (last_visit.end - request.arrival) / NANOSECONDS


@kernel
def measure_steps(episodes: Episode, batch: Queues, ended: Array, accounts: Array) -> None:
    for index in range(len(accounts)):
        queues, ledger = row(batch, index), row(episodes, index).ledger
        decided = queues.progress[0].turn
        open_step(accounts[index], decided <= 1, ended[index])
        for request in range(0 if ended[index] else max(decided - 1, 0), decided):
            _add_if_served(queues, ledger, request, accounts[index, THIS_STEP])
