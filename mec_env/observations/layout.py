"""Where each entry of a flat observation stands."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array
from mec_env.core.records import record
from mec_env.errors import unknown


def block(*names: str) -> np.dtype[Any]:
    """The record through which a kernel writes a block of an observation by name."""
    return record(**dict.fromkeys(names, np.float32))


def names_of(*blocks: np.dtype[Any]) -> tuple[str, ...]:
    return tuple(name for each in blocks for name in each.names or ())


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
