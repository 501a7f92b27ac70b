"""What a controller is told, as plain data, and what it answers."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from mec_env import Decision, limits
from mec_env.files import schema as s

_LATEST_S = 4e9  # so that seconds since 1970 will do
Time = Annotated[s.Delay, Field(le=_LATEST_S)]


class Function(s.Schema):
    function: s.Name
    cycles_per_bit: s.Positive
    data_ratio: s.Positive
    memory_bytes: s.Bytes = 0.0


class Request(s.Schema):
    device: s.Name
    time_s: Time
    home: s.Count
    rate_bps: s.BitRate
    data_bits: s.Bits
    deadline_s: s.Seconds
    chain: Annotated[list[Function], Field(min_length=1, max_length=limits.CHAIN_LENGTH, fail_fast=True)]
    hold_s: Annotated[s.Delay, Field(ge=limits.SHORTEST_S, le=limits.LONGEST_S)] | None = None
    position_m: tuple[s.Position, s.Position] | None = None
    reject_penalty: s.NonNegative | None = None
    delay_cost_per_s: s.NonNegative = 0.0


class Device(s.Schema):
    """Its fields are columns of the ledger's users."""

    capacity_hz: s.Hertz
    kappa: s.NonNegative
    tx_power_w: s.Watts
    energy_budget_j: s.Joules
    cost_budget: s.Positive
    bandwidth_hz: s.Hertz | None = None  # of its channel, if it has power control

    @classmethod
    def of_columns(cls, columns: dict[str, float]) -> "Device":
        return cls.parse({name: value for name, value in columns.items() if value < math.inf})

    def columns(self) -> dict[str, float]:
        return {**dict(self), "bandwidth_hz": self.bandwidth_hz or math.inf}


class Named(s.Schema):
    device: s.Name


class Ending(s.Schema):
    decision: s.Count
    time_s: Time | None


class ServerCapacity(s.Schema):
    server: s.Count
    capacity_hz: Annotated[s.Clock, s.AT_LEAST_ZERO]


@dataclass(frozen=True, init=False, repr=False)
class Booking(Decision):
    """A controller's ``Decision``.

    Attributes:
        number: counts the controller's decisions from 0. ``release`` takes it in place of the decision.
        cost: of serving the request so, or its penalty.
    """

    number: int
    cost: float

    def __init__(self, decision: Decision, number: int, cost: float) -> None:
        self.__setstate__([*decision.__getstate__(), number, cost])

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, number={self.number}, cost={self.cost!r})"

    def __getstate__(self) -> list[Any]:
        return [*super().__getstate__(), self.number, self.cost]

    def __setstate__(self, state: list[Any]) -> None:
        super().__setstate__(state[:-2])
        vars(self).update(number=state[-2], cost=state[-1])
