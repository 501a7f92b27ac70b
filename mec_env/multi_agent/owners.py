"""Who the agents are, and which requests are whose."""

import numpy as np

from mec_env.aliases import Array
from mec_env.core.tables import Ledger
from mec_env.errors import unknown
from mec_env.scenario.sources import Generator, Source

USERS, STATIONS = KINDS = ("users", "stations")


def device_rows(source: Source, ledger: Ledger, online: bool) -> tuple[Array, Array]:
    """Each device's number, and its row of the ledger's users."""
    arrivals = None if isinstance(source, Generator) or not online else source.instance(ledger).arrivals
    if arrivals is None:
        return np.arange(len(ledger.users)), np.arange(len(ledger.users))
    numbers, first_arrivals = np.unique(arrivals["device"], return_index=True)
    return numbers, first_arrivals


class Owners:
    """The agents of every episode of a source. A server that is nobody's home, such as a cloud, is no agent."""

    def __init__(self, kind: str, source: Source, ledger: Ledger, online: bool) -> None:
        if kind not in KINDS:
            raise unknown("agents", kind, KINDS)
        if kind == USERS:
            numbers, rows = device_rows(source, ledger, online)
        elif isinstance(source, Generator):
            numbers = rows = np.arange(len(source.network.geometry.positions))
        else:
            numbers = rows = np.unique(ledger.users["server"])
        self.names = [f"{kind.removesuffix('s')}_{number}" for number in numbers.tolist()]
        self._column = "device" if kind == USERS else "home"
        self._agent_of_row = np.zeros(rows.max(initial=0) + 1, np.int64)
        self._agent_of_row[rows] = np.arange(len(rows))

    def of(self, requests: Array) -> Array:
        """The index of each request's agent."""
        return np.asarray(self._agent_of_row[requests[self._column]])
