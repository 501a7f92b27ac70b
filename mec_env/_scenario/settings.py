"""Every parameter of the model, validated."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mec_env import _limits as limits
from mec_env._errors import InputError
from mec_env._files import schema as s
from mec_env._kernels.draw import DEVICE_CHOICES


def _is_list(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | dict)


def _as_list(value: Any) -> Any:
    return list(value) if _is_list(value) else [value]


def _as_range(value: Any) -> Any:
    if not _is_list(value):
        return value, value
    if len(value) != 2:
        raise InputError(f"expected one value or [lowest, highest], not {len(value)} values")
    return tuple(value)


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise InputError(f"the range {pair[0]:g} to {pair[1]:g} is the wrong way round")
    return pair


RANGE, ORDERED, ONE_OR_MORE = BeforeValidator(_as_range), AfterValidator(_ordered), BeforeValidator(_as_list)
Range = Annotated[tuple[s.Positive, s.Positive], RANGE, ORDERED]
Length = Annotated[s.Count, Field(ge=1, le=limits.CHAIN_LENGTH)]
Clocks = Annotated[tuple[s.Hertz, ...], Field(min_length=1), ONE_OR_MORE]
DeviceClocks = Annotated[tuple[s.Hertz, ...], Field(min_length=1, max_length=DEVICE_CHOICES), ONE_OR_MORE]
Requests = Annotated[s.Count, Field(le=limits.REQUESTS_PER_USER)]


class Cloud(s.Settings):
    """A server that is nobody's home."""

    name: s.Name = ""
    capacity_hz: s.Hertz = 20e9
    eta: s.Eta = 1.0
    price_per_cycle: s.NonNegative = 1e-11
    functions: tuple[s.Name, ...] | None = None
    delay_s: s.Delay = 0.05
    stations: tuple[s.Count, ...] | None = None
    two_way: bool = True


class Scenario(s.Settings):
    """A family of instances, one for each seed. The defaults are the ``paper`` preset.

    Quantities are SI numbers or text such as ``"3.6 GHz"``. A range is ``(lowest, highest)`` or one
    value, and is drawn uniformly. ``docs/scenarios.md`` describes each setting.
    """

    # The objective
    theta_tx: s.Share = 0.5
    reject_penalty: s.NonNegative = 1.0
    # Stations and backhaul
    cells: Annotated[s.Count, Field(ge=1, le=limits.SERVERS)] = 4
    cell_spacing_m: s.Metres = 1600.0
    topology: str = "full-mesh"
    link_delay_s: s.Delay = 0.01
    server_capacity_hz: Clocks = (1.7e9, 3.6e9, 3.8e9, 4.5e9)
    eta: s.Eta = 1.0
    price_per_cycle: s.NonNegative = 2.5e-12
    library_size: s.Count | None = None
    clouds: tuple[Cloud, ...] = ()
    # Radio
    user_distance_m: Annotated[tuple[s.Metres, s.Metres], RANGE, ORDERED] = (100.0, 800.0)
    path_loss_exponent: Annotated[s.Positive, Field(le=10)] = 3.8
    bandwidth_hz: s.Hertz = 300e3
    sir_cap_db: s.Decibels = 100.0
    # Users
    users_per_cell: Annotated[s.Count, Field(ge=1, le=limits.USERS)] = 8
    device_capacity_hz: DeviceClocks = (0.4e9, 0.5e9, 0.6e9, 0.7e9, 0.8e9)
    kappa: s.NonNegative = 1e-26
    tx_power_w: s.Watts = 0.01
    deadline_s: s.Seconds = 0.8
    energy_budget_j: s.Joules = 0.1
    cost_budget: s.Positive = 0.035
    data_bits: s.Bits = 0.8e6
    requests_per_user: Requests = 5
    # Chains
    functions: Annotated[s.Count, Field(ge=1, le=limits.FUNCTION_NAMES)] = 8
    chain_length: Annotated[tuple[Length, Length], RANGE, ORDERED] = (2, 4)
    cycles_per_bit: Range = (200.0, 500.0)
    data_ratio: Range = (0.3, 0.6)

    @property
    def function_names(self) -> tuple[str, ...]:
        return tuple(f"f{kind}" for kind in range(self.functions))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.function_names)
        if self.chain_length[1] > count:
            raise InputError(
                f"chain_length: {self.chain_length[1]} distinct functions need more than functions={count}"
            )
        if (self.library_size or 0) > count:
            raise InputError(f"library_size: {self.library_size} is more than the {count} functions")
        return self
