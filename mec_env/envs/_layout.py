"""The name of each entry of an observation. ``docs/observations.md`` gives their meanings."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from mec_env._errors import unknown
from mec_env._types import Array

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
PER_SERVER = (
    *("here", "free", "open", "extra_clock", "share", "priced_saving", "extra_cost", "room"),
    *("demand_at_bid", "spare_at_clearing", "spare_after_forced"),
    *("near_spare_at_bid", "near_demand_at_clearing", "near_spare_after_forced"),
)


@dataclass(frozen=True)
class ObservationLayout:
    """An observation is the global block, then one block for each server. Entries are in [-1, 1].

    ``obs[layout.index("progress")]`` and ``obs[layout.index("free", server=2)]`` look one up.
    """

    global_names: tuple[str, ...]
    server_names: tuple[str, ...]
    num_servers: int

    @property
    def size(self) -> int:
        return len(self.global_names) + self.num_servers * len(self.server_names)

    @property
    def num_actions(self) -> int:
        return self.num_servers + 2

    @property
    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.size,), np.float32)

    def index(self, name: str, server: int | None = None) -> int:
        names = self.global_names if server is None else self.server_names
        if name not in names:
            raise unknown("global entry" if server is None else "server entry", name, names)
        if server is None:
            return names.index(name)
        return len(self.global_names) + range(self.num_servers)[server] * len(names) + names.index(name)

    def split(self, observation: Array) -> tuple[Array, Array]:
        """Views of shape (..., global names) and (..., servers, server names)."""
        first = len(self.global_names)
        shape = (*observation.shape[:-1], self.num_servers, len(self.server_names))
        return observation[..., :first], observation[..., first:].reshape(shape)
