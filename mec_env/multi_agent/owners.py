"""Who the agents are, and which requests are whose."""

import numpy as np

from mec_env.aliases import Array
from mec_env.core.ledger import Ledger
from mec_env.envs.reset_options import misfit
from mec_env.errors import unknown
from mec_env.scenario.sources import Generator, Source

USERS, STATIONS = KINDS = ("users", "stations")


def _device_rows(source: Source, ledger: Ledger, online: bool) -> tuple[Array, Array]:
    """Each device's number, and its row of the ledger's users."""
    arrivals = None if isinstance(source, Generator) or not online else source.instance(ledger).arrivals
    if arrivals is None:
        return np.arange(len(ledger.users)), np.arange(len(ledger.users))
    numbers, first_arrivals = np.unique(arrivals["device"], return_index=True)
    return numbers, first_arrivals


def _places_among(known: Array, numbers: Array, what: str) -> Array:
    for number in np.setdiff1d(numbers, known).tolist():
        raise misfit(f"it has {what} {number}, which is not among the environment's {len(known)}")
    return np.searchsorted(known, numbers)


class Owners:
    """The agents of every episode of a source. A server that is nobody's home, such as a cloud, is no agent.

    An instance that is given to ``reset`` keeps the agents and devices of the ``usual`` ones, and may use fewer.

    Attributes:
        device_rows, device_places: for each device of the source, its row of the ledger's users, and its place
            among the ``devices``.
    """

    def __init__(self, kind: str, source: Source, ledger: Ledger, online: bool, usual: "Owners | None" = None) -> None:
        if kind not in KINDS:
            raise unknown("agents", kind, KINDS)
        devices, self.device_rows = _device_rows(source, ledger, online)
        if kind == USERS:
            numbers, rows = devices, self.device_rows
        elif isinstance(source, Generator):
            numbers = rows = np.arange(len(source.network.geometry.positions))
        else:
            numbers = rows = np.unique(ledger.users["server"])
        self.kind, noun = kind, kind.removesuffix("s")
        self.devices: Array = usual.devices if usual else devices
        self._numbers: Array = usual._numbers if usual else numbers
        self.device_places = _places_among(self.devices, devices, "user")
        self.names = [f"{noun}_{number}" for number in self._numbers.tolist()]
        self._column = "device" if kind == USERS else "home"
        self._agent_of_row = np.zeros(rows.max(initial=0) + 1, np.int64)
        self._agent_of_row[rows] = _places_among(self._numbers, numbers, noun)

    def of(self, requests: Array) -> Array:
        """The index of each request's agent."""
        return np.asarray(self._agent_of_row[requests[self._column]])
