"""What users' own observations and rewards are written on, where requests wait in queues."""

from dataclasses import dataclass

import numpy as np

from mec_env.aliases import Array
from mec_env.core.ledger import GIGA, Ledger
from mec_env.observations.state import frozen
from mec_env.queues.tables import NANOSECONDS, Queues


@dataclass(frozen=True, eq=False)
class QueueState:
    """One moment of an episode of ``JCORA-Queue-v0``, in SI units. Nothing in it depends on a later arrival.

    What it says of the future supposes that nothing more arrives. After the last request of an instance, ``request`` is
    ``None``, and what describes the request and the queues is 0.

    Attributes:
        turn, time_s: how many requests are decided, and when the one at hand arrived.
        cost, rejected, dropped: of the decisions so far.
        request: the row of the one at hand. The next eight describe it and its device.
        device_backlog_s, uplink_backlog_s, server_backlog_s: how long each queue still has to serve.
        action_cost: what each action adds to the cost of all requests; infinite if it is masked.
        action_wait_s: how long the request would wait for its device's CPU or for the server.
        action_delay_s: from its arrival to its end; infinite if it would not be served.
        action_energy_j: what its device would spend to run it or to send it.
    """

    turn: int
    time_s: float
    cost: float
    rejected: int
    dropped: int
    request: int | None
    home: int
    data_bits: float
    cycles: float
    rate_bps: float
    deadline_s: float
    reject_penalty: float
    delay_cost_per_s: float
    device_capacity_hz: float
    device_backlog_s: float
    uplink_backlog_s: float
    server_backlog_s: Array
    server_capacity_hz: Array
    action_mask: Array
    action_cost: Array
    action_wait_s: Array
    action_delay_s: Array
    action_energy_j: Array

    def copy(self) -> "QueueState":
        """Itself, since later steps leave it alone."""
        return self


def state_of(queues: Queues, ledger: Ledger, backlogs: Array) -> QueueState:
    """``backlogs`` has the servers', and then those of the CPU and the uplink of the request at hand."""
    turn, _, known, cost = queues.progress[0].tolist()
    at_hand, servers, offers, backlogs_s = turn < known, len(queues.speeds), queues.offers, backlogs / NANOSECONDS
    given = ledger.requests[turn] if at_hand else np.zeros(1, ledger.requests.dtype)[0]
    user = ledger.users[given["user"]] if at_hand else np.zeros(1, ledger.users.dtype)[0]
    cycles, sending_s = float(given["work"] * GIGA), given["data_bits"] / given["rate_bps"] if at_hand else 0.0
    energy_j = [user["kappa"] * cycles * user["capacity_hz"] ** 2, *[user["tx_power_w"] * sending_s] * servers, 0.0]
    return QueueState(
        turn=turn,
        time_s=float(ledger.requests["arrival_s"][: min(turn + 1, known)].max(initial=0)),
        cost=cost,
        rejected=int(ledger.totals["rejected"][0]),
        dropped=int(queues.requests["dropped"].sum()),
        request=turn if at_hand else None,
        home=int(given["home"]),
        data_bits=float(given["data_bits"]),
        cycles=cycles,
        rate_bps=float(given["rate_bps"]),
        deadline_s=float(given["deadline_s"]),
        reject_penalty=float(given["penalty"]),
        delay_cost_per_s=float(given["delay_cost"]),
        device_capacity_hz=float(user["capacity_hz"]),
        device_backlog_s=float(backlogs_s[servers]),
        uplink_backlog_s=float(backlogs_s[servers + 1]),
        server_backlog_s=frozen(backlogs_s[:servers]),
        server_capacity_hz=frozen(ledger.capacity[:servers] * GIGA),
        action_mask=frozen(offers["rise"] < np.inf),
        action_cost=frozen(offers["rise"]),
        action_wait_s=frozen(offers["wait"] / NANOSECONDS),
        action_delay_s=frozen(offers["delay"] / NANOSECONDS),
        action_energy_j=frozen(energy_j),
    )
