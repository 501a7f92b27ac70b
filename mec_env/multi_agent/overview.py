"""``state()``: the whole episode as one vector in [-1, 1], for a centralised critic."""

import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array
from mec_env.core.episode import NO_REQUEST
from mec_env.core.ledger import UNDECIDED, shared_capacity, shared_count
from mec_env.multi_agent.episode import MultiAgentEpisode
from mec_env.observations.scales import TYPICAL_CLOCK, TYPICAL_COST

_OF_A_DEVICE, _OF_A_REQUEST = 2, 7


def _share(value: Array, typical: float) -> Array:
    """From 0 to 1, and a half at ``typical``."""
    return np.asarray(1 - typical / (value + typical))


class Overview:
    """Every resource's free share; every device; and each request still to decide, or online the one at hand."""

    def __init__(self, game: MultiAgentEpisode) -> None:
        self._game, ledger = game, game.episode.ledger
        self._devices = len(game.owners.devices)
        self._slots = 1 if game.online else len(ledger.requests)
        size = shared_count(ledger) + _OF_A_DEVICE * self._devices + _OF_A_REQUEST * self._slots
        self.space = spaces.Box(-1.0, 1.0, (size,), np.float32)

    def _waiting(self) -> tuple[Array, Array]:
        """The rows of those requests, and their slots."""
        ledger, at_hand = self._game.episode.ledger, self._game.episode.question["request"]
        if self._game.online:
            rows = at_hand[at_hand != NO_REQUEST]
            return rows, np.zeros_like(rows)
        rows = np.flatnonzero(ledger.requests["mode"][: ledger.totals["count"][0]] == UNDECIDED)
        return rows, rows

    def __call__(self) -> Array:
        ledger, (rows, slots) = self._game.episode.ledger, self._waiting()
        owners = self._game.owners
        devices, waiting = ledger.users[owners.device_rows], ledger.requests[rows]
        device_of = np.zeros(len(ledger.users))
        device_of[owners.device_rows] = owners.device_places / max(self._devices, 1)
        requests = np.zeros((self._slots, _OF_A_REQUEST))
        requests[slots] = np.column_stack(
            (
                np.ones(len(rows)),
                device_of[waiting["device"]],
                waiting["home"] / len(ledger.servers),
                _share(waiting["need"], TYPICAL_CLOCK),
                _share(waiting["local_least"], TYPICAL_CLOCK),
                _share(waiting["offload_cost"], TYPICAL_COST),
                _share(waiting["local_cost"], TYPICAL_COST),
            )
        )
        of_devices = np.zeros((self._devices, _OF_A_DEVICE))
        of_devices[owners.device_places] = np.column_stack(
            (ledger.free[devices["resource"]] / devices["capacity"], _share(devices["capacity"], TYPICAL_CLOCK))
        )
        of_shared = ledger.free[: shared_count(ledger)] / shared_capacity(ledger)
        whole = np.concatenate((of_shared, of_devices.ravel(), requests.ravel()))
        return np.asarray(whole.clip(-1, 1), np.float32)
