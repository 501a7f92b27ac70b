"""What to do with each request of an instance."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

from mec_env.errors import InputError, brief, unknown
from mec_env.problem.instance import Instance

Mode = Literal["local", "offload", "reject"]
MODES: tuple[Mode, ...] = ("local", "offload", "reject")


@dataclass(frozen=True, init=False, repr=False)
class Decision:
    """The outcome of one request: a clock for each function and, if offloaded, a server for each.

    ``uplink_share`` is the share of a channel's time that an offloaded request takes, above 0 and at most 1.
    ``tx_power_w`` is the power at which it sends, if its user has power control. ``None`` means the user's full power.
    Where requests wait in queues, each runs at a full clock, so a decision has no ``clock_hz``.
    """

    __slots__ = ("clock_hz", "mode", "servers", "tx_power_w", "uplink_share")

    mode: Mode
    clock_hz: tuple[float, ...]
    servers: tuple[int, ...]
    uplink_share: float
    tx_power_w: float | None

    def __init__(
        self,
        mode: Mode,
        clock_hz: Iterable[float] = (),
        servers: Iterable[int] = (),
        uplink_share: float = 1.0,
        tx_power_w: float | None = None,
    ) -> None:
        if mode not in MODES:
            raise unknown("mode", mode, MODES)
        object.__setattr__(self, "mode", mode)
        object.__setattr__(self, "clock_hz", tuple(map(float, clock_hz)))
        object.__setattr__(self, "servers", tuple(map(operator.index, servers)))
        object.__setattr__(self, "uplink_share", float(uplink_share))
        object.__setattr__(self, "tx_power_w", None if tx_power_w is None else float(tx_power_w))
        if not all(map(math.isfinite, self.clock_hz)):
            raise InputError(f"clock_hz: {brief(self.clock_hz)} must be finite")
        if mode == "reject" and self.clock_hz:
            raise InputError(f"clock_hz: mode {mode!r} takes none")
        expected = (len(self.clock_hz) or len(self.servers) or 1) if mode == "offload" else 0
        if len(self.servers) != expected:
            raise InputError(f"servers: mode {mode!r} needs {expected} here, not {len(self.servers)}")
        if not 0 < self.uplink_share <= 1:
            raise InputError(f"uplink_share: {self.uplink_share:.10g} must be above 0 and at most 1")
        if self.uplink_share != 1 and mode != "offload":
            raise InputError(f"uplink_share: mode {mode!r} takes none")
        if self.tx_power_w is not None and not 0 < self.tx_power_w < math.inf:
            raise InputError(f"tx_power_w: {self.tx_power_w:.10g} must be positive and finite")
        if self.tx_power_w is not None and mode != "offload":
            raise InputError(f"tx_power_w: mode {mode!r} takes none")

    def __repr__(self) -> str:
        share = f", uplink_share={self.uplink_share!r}" if self.uplink_share != 1 else ""
        power = f", tx_power_w={self.tx_power_w!r}" if self.tx_power_w is not None else ""
        return f"Decision(mode={self.mode!r}, clock_hz={self.clock_hz!r}, servers={self.servers!r}{share}{power})"

    def __getstate__(self) -> list[Any]:
        return [self.mode, self.clock_hz, self.servers, self.uplink_share, self.tx_power_w]

    def __setstate__(self, state: list[Any]) -> None:
        """A pickle from an earlier release has no share, or no power."""
        Decision.__init__(self, *state)


@dataclass(frozen=True, init=False, repr=False)
class Solution:
    """``users[u][k]`` is the decision for request ``k`` of user ``u``. Immutable."""

    users: tuple[tuple[Decision, ...], ...]

    def __init__(self, users: Iterable[Iterable[Decision]]) -> None:
        object.__setattr__(self, "users", tuple(map(tuple, users)))

    @classmethod
    def from_decisions(cls, instance: Instance, decisions: Sequence[Decision]) -> "Solution":
        """Group one decision per row of ``instance.requests`` by user."""
        if len(decisions) != instance.num_requests:
            raise InputError(f"{len(decisions)} decisions for {instance.num_requests} requests")
        return cls(decisions[a:b] for a, b in pairwise(instance.request_start.tolist()))

    @property
    def decisions(self) -> tuple[Decision, ...]:
        """All decisions, in the order of ``instance.requests``."""
        return tuple(decision for user in self.users for decision in user)

    def __repr__(self) -> str:
        modes = [decision.mode for decision in self.decisions]
        return f"Solution({', '.join(f'{modes.count(mode)} {mode}' for mode in MODES)})"
