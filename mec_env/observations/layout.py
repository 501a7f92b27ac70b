"""The name of each entry of an observation. ``docs/observations.md`` gives their meanings."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array
from mec_env.errors import unknown

SHARED = (
    *("local_open", "local_cost", "offload_cost", "reject_cost", "saving", "local_over_reject"),
    *("clock", "bid", "forced", "device_free", "region_free", "clearing_price", "bid_over_clearing"),
    *("demand_at_half_bid", "demand_below_bid", "demand_at_bid", "demand_above_bid", "demand_at_double_bid"),
    *("spare_at_bid", "spare_after_forced", "region_room", "cost_to_come"),
)
BY_REQUEST = (
    *SHARED,
    *("progress", "device_clock", "device_spare"),
    *(f"next_clock_{k}" for k in range(4)),
    *(f"next_bid_{k}" for k in range(4)),
)
BY_FUNCTION = (*BY_REQUEST, "chain_started", "chain_left", "function_share")
BY_ARRIVAL = (
    *SHARED,
    *("hold", "device_clock", "device_spare", "device_held", "servers_held"),
    *("offered_load", "recent_load", "history", "bid_over_mean"),
)
PER_SERVER = (
    *("here", "free", "open", "extra_clock", "share", "priced_saving", "extra_cost", "room"),
    *("demand_at_bid", "spare_at_clearing", "spare_after_forced"),
    *("near_spare_at_bid", "near_demand_at_clearing", "near_spare_after_forced"),
)
WHOLE = (
    ("reject_cost", "clearing_price", "demand", "forced_demand", "cost_to_come"),
    ("capacity_share", "demand_at_clearing"),
    (
        *("present", "local_open", "local_cost", "offload_cost", "clock", "bid", "forced"),
        *("device_clock", "demand_at_bid", "home_demand_at_clearing"),
    ),
)


@dataclass(frozen=True)
class ObservationLayout:
    """An observation is the global block, then one block for each server. Entries are in [-1, 1].

    ``obs[layout.index("progress")]`` and ``obs[layout.index("free", server=2)]`` look one up.
    In ``JCORA-Batch-v0`` a block for each request follows.
    """

    global_names: tuple[str, ...]
    server_names: tuple[str, ...]
    num_servers: int
    request_names: tuple[str, ...] = ()
    num_requests: int = 0

    @property
    def size(self) -> int:
        return self._first_request + self.num_requests * len(self.request_names)

    @property
    def _first_request(self) -> int:
        return len(self.global_names) + self.num_servers * len(self.server_names)

    @property
    def num_actions(self) -> int:
        return self.num_requests or self.num_servers + 2

    @property
    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.size,), np.float32)

    def index(self, name: str, server: int | None = None, request: int | None = None) -> int:
        names, start = self.global_names, 0
        if request is not None:
            names = self.request_names
            start = self._first_request + range(self.num_requests)[request] * len(names)
        elif server is not None:
            names = self.server_names
            start = len(self.global_names) + range(self.num_servers)[server] * len(names)
        if name not in names:
            raise unknown("entry of this block", name, names)
        return start + names.index(name)

    def split(self, observation: Array) -> tuple[Array, Array]:
        """Views of shape (..., global names) and (..., servers, server names)."""
        first = len(self.global_names)
        shape = (*observation.shape[:-1], self.num_servers, len(self.server_names))
        return observation[..., :first], observation[..., first : self._first_request].reshape(shape)

    def requests(self, observation: Array) -> Array:
        """A view of shape (..., requests, request names)."""
        shape = (*observation.shape[:-1], self.num_requests, len(self.request_names))
        return observation[..., self._first_request :].reshape(shape)
