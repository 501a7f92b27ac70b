"""Every parameter of the model, validated."""

from typing import Annotated, Any, Literal, Self

import networkx as nx
from pydantic import BeforeValidator, Field, model_validator

from mec_env import limits
from mec_env.errors import InputError, unknown
from mec_env.files import schema as s
from mec_env.files.meanings import FILES, MEANINGS, Columns, parse_columns
from mec_env.files.reading import Reading
from mec_env.files.text import plain_key
from mec_env.scenario import forms as f
from mec_env.scenario.backbone import backbone_of_object
from mec_env.scenario.distributions import highest
from mec_env.scenario.topologies import TOPOLOGIES

LOADS, RADIOS, PILOT, NOISE = f.LOADS, f.RADIOS, f.PILOT, f.NOISE
_USER_DISTANCE_M = (100.0, 800.0)
_PATH_LOSS_FROM_M = 35.0
_PLACING = {"user_distance_m", "sites", "users"}  # settings that can put users beside a mast


def with_first_release_defaults(stored: dict[str, Any]) -> dict[str, Any]:
    """Settings that were stored before there was a ``split`` or a ``path_loss_from_m`` go on without one."""
    stored = {"path_loss_from_m": None, **stored} if stored.get("radio") == NOISE else stored
    return {"split": None, **stored} if stored.get("arrivals", LOADS[0]) not in LOADS else stored


def _is_shape(topology: object) -> bool:
    return isinstance(topology, str) and topology in TOPOLOGIES


def _placement(given: dict[str, Any]) -> dict[str, bool]:
    """Stated distances are kept to. That covers all that a release stored before users stood in their own cells."""
    topology, distance_m = given.get("topology"), given.get("user_distance_m")
    own_stations = given.get("sites") is not None or not (topology is None or _is_shape(topology))
    is_default = isinstance(distance_m, list | tuple) and tuple(distance_m) == _USER_DISTANCE_M
    return {"users_in_own_cell": False} if distance_m is not None and (own_stations or not is_default) else {}


def _with_graph_read(given: dict[str, Any]) -> dict[str, Any]:
    """A graph object is read at once, so its ``columns`` are used up here, unless a file may need them too."""
    if not (isinstance(given.get("topology"), nx.Graph) and given.get("columns")):
        return given
    reading = Reading("topology", "graph", columns := parse_columns(given["columns"]))
    backbone = backbone_of_object(given["topology"], reading=reading)
    others = {file for file in FILES if file != "topology" and given.get(file) is not None}
    used_up = {key for key in reading.followed if "." in key or not others & set(MEANINGS[key].files)}
    return {**given, "topology": backbone, "columns": [pair for pair in columns if pair[0] not in used_up]}


class Cloud(s.Settings):
    """A server that is nobody's home."""

    name: s.Name = ""
    capacity_hz: f.Hertz = 20e9
    eta: f.Eta = 1.0
    price_per_cycle: f.NonNegative = 1e-11
    functions: f.Names | None = None
    delay_s: f.Delay = 0.05
    stations: f.Names | None = None
    two_way: bool = True
    memory_bytes: f.Memory | None = None
    bandwidth_bps: f.BitRate | None = None  # of each of its links


class ServerChange(s.Settings):
    """What sets one station's server apart. ``station`` is its name or number."""

    station: s.Name
    capacity_hz: f.Hertz | None = None
    eta: f.Eta | None = None
    price_per_cycle: f.NonNegative | None = None
    functions: f.Names | None = None
    memory_bytes: f.Memory | None = None
    uplink_channels: f.Positive | None = None


class Step(s.Settings):
    """A function of a catalogue's chain. What is left out comes from the scenario."""

    function: s.Name
    cycles_per_bit: f.CyclesPerBit | None = None
    data_ratio: f.Ratios | None = None
    memory_bytes: f.MemoryRange | None = None


def _steps(value: Any) -> Any:
    return [{"function": step} if isinstance(step, str) else step for step in f.as_list(value)]


class Chain(s.Settings):
    name: s.Name = ""
    share: s.Positive = 1.0
    functions: Annotated[tuple[Step, ...], Field(min_length=1, max_length=limits.CHAIN_LENGTH), BeforeValidator(_steps)]


class UserClass(s.Settings):
    """A kind of user. What is left out comes from the scenario."""

    name: s.Name = ""
    share: s.Positive = 1.0
    chains: f.Names | None = None
    device_capacity_hz: f.DeviceClocks | None = None
    kappa: f.NonNegative | None = None
    tx_power_w: f.Watts | None = None
    deadline_s: f.Seconds | None = None
    energy_budget_j: f.Joules | None = None
    cost_budget: f.Positive | None = None
    data_bits: f.Bits | None = None
    requests_per_user: f.Requests | None = None
    request_bits: f.Bits | None = None
    request_cycles: f.Cycles | None = None
    rate_bps: f.BitRate | None = None


class RequestClass(s.Settings):
    """A kind of request, drawn for each request by its share. What is left out comes from its user or the scenario."""

    name: s.Name = ""
    share: s.Positive = 1.0
    deadline_s: f.Seconds | None = None
    reject_penalty: f.NonNegative | None = None
    delay_cost_per_s: f.NonNegative | None = None


class Scenario(s.Settings):
    """A family of instances, one for each seed. The defaults are the ``paper`` preset.

    Quantities are SI numbers or text such as ``"3.6 GHz"``. A range is ``(lowest, highest)`` or one
    value, and is drawn uniformly. The settings of users, requests and servers may also be distributions, such as
    ``{"uniform": ["0.4 Mbit", "1.2 Mbit"]}``. ``docs/scenarios.md`` describes each setting.
    """

    # The objective
    theta_tx: f.Share = 0.5
    reject_penalty: f.NonNegative = 1.0
    # Stations and backhaul
    cells: Annotated[s.Count, Field(ge=1, le=limits.SERVERS)] = 4
    cell_spacing_m: s.Metres = 1600.0
    sites: f.File = None
    topology: f.Topology = None
    link_delay_s: f.Delay = 0.01
    server_capacity_hz: f.Clocks = (1.7e9, 3.6e9, 3.8e9, 4.5e9)
    eta: f.Eta = 1.0
    price_per_cycle: f.NonNegative = 2.5e-12
    library_size: f.Count | None = None
    servers: tuple[ServerChange, ...] = ()
    clouds: tuple[Cloud, ...] = ()
    # Limits beyond the paper
    link_bandwidth_bps: f.BitRate | None = None
    server_memory_bytes: f.Memories | None = None
    function_memory_bytes: f.MemoryRange = (0.0, 0.0)
    # Latency and the uplink, beyond the paper
    delay_cost_per_s: f.NonNegative = 0.0
    request_classes: Annotated[tuple[RequestClass, ...], Field(max_length=1000)] = ()
    uplink_channels: f.Channels | None = None

    # Radio
    radio: f.Radio = PILOT
    user_distance_m: f.Distances = _USER_DISTANCE_M
    path_loss_exponent: Annotated[s.Positive, Field(le=10)] = 3.8
    bandwidth_hz: f.Hertz = 300e3
    sir_cap_db: s.Decibels = 100.0
    path_loss_at_1_km_db: s.Decibels = 128.1
    noise_dbm_per_hz: s.NoiseDensity = -169.0
    shadowing_db: Annotated[s.Decibels, Field(ge=0, le=50)] = 0.0
    fading: f.Fading = f.FADINGS[0]
    rician_k_db: s.Decibels = 9.0
    coherence_s: f.Time = 1.0
    # Users
    users_per_cell: f.Users = 8
    users: f.File = None
    device_capacity_hz: f.DeviceClocks = (0.4e9, 0.5e9, 0.6e9, 0.7e9, 0.8e9)
    kappa: f.NonNegative = 1e-26
    tx_power_w: f.Watts = 0.01
    deadline_s: f.Seconds = 0.8
    energy_budget_j: f.Joules = 0.1
    cost_budget: f.Positive = 0.035
    data_bits: f.Bits = 0.8e6
    requests_per_user: f.Requests = 5
    user_classes: Annotated[tuple[UserClass, ...], Field(max_length=1000)] = ()
    # Chains
    functions: Annotated[s.Count, Field(ge=1, le=limits.FUNCTION_NAMES)] = 8
    chain_length: f.Lengths = (2, 4)
    cycles_per_bit: f.CyclesPerBit = (200.0, 500.0)
    data_ratio: f.Ratios = (0.3, 0.6)
    chains: Annotated[tuple[Chain, ...], Field(max_length=1000)] = ()
    # Online only
    arrivals: f.Arrivals = "poisson"
    arrival_rate_hz: f.ArrivalRate = 0.12
    hold_s: f.Holds = (10.0, 50.0)
    speed_m_per_s: f.Speeds = (1.0, 15.0)
    day_s: f.Time = 300.0
    horizon: Annotated[s.Count, Field(ge=1, le=limits.USERS)] = 1000
    split: f.Split = (0.7, 0.1, 0.2)
    # What the files' columns mean, and which part of them is used
    columns: Annotated[Columns, BeforeValidator(parse_columns)] = ()
    region: f.Region = None
    sample_sites: Annotated[s.Count, Field(ge=1)] | None = None
    sample_users: Annotated[s.Count, Field(ge=1)] | None = None
    sample_seed: s.Count = 0
    merge_sites_m: Annotated[s.Coordinate, Field(ge=0)] | None = None
    drop_odd_rows: bool = False
    users_in_own_cell: bool = True
    path_loss_from_m: s.Metres | None = _PATH_LOSS_FROM_M
    # In place of a share of data_bits, of the work that cycles_per_bit gives, and of the radio
    request_bits: f.Bits | None = None
    request_cycles: f.Cycles | None = None
    rate_bps: f.BitRate | None = None
    # Each request may send at less than tx_power_w, in a channel of bandwidth_hz
    power_control: bool = False
    # Online, requests wait in queues and reserve nothing
    queues: Literal["fifo"] | None = None
    # In place of all other settings
    generator: f.OwnGenerator = None

    @model_validator(mode="before")
    @classmethod
    def _implied(cls, data: Any) -> Any:
        given = {plain_key(name): value for name, value in data.items()} if isinstance(data, dict) else {}
        if len(given) != len(data):
            return data  # the check of keys names what is wrong
        return _with_graph_read({**_placement(given), **given})

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy with some settings changed. New ``columns`` join those that it has; ``None`` clears them."""
        names = set(map(plain_key, changes))
        implied = {"users_in_own_cell": False} if "user_distance_m" in names else {}
        changed = super().replace(**{**implied, **changes})
        placed = names & _PLACING or ("arrivals" in names and changed.arrivals not in LOADS)
        if placed and self.path_loss_from_m is None and "path_loss_from_m" not in names:
            changed = changed.model_copy(update={"path_loss_from_m": _PATH_LOSS_FROM_M})
        joined = parse_columns((*self.columns, *changed.columns)) if changed.columns else ()
        return changed if joined == changed.columns else changed.model_copy(update={"columns": joined})

    def __setstate__(self, state: dict[Any, Any]) -> None:
        state["__dict__"] = with_first_release_defaults({**_placement(state["__dict__"]), **state["__dict__"]})
        super().__setstate__(state)

    @property
    def function_names(self) -> tuple[str, ...]:
        listed = dict.fromkeys(step.function for chain in self.chains for step in chain.functions)
        return tuple(listed or (f"f{kind}" for kind in range(self.functions)))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.function_names)
        limits.check_count("function names", count, limits.FUNCTION_NAMES)
        for k, kind in enumerate(self.user_classes):
            for name in set(kind.chains or ()) - {chain.name for chain in self.chains}:
                raise InputError(f"user_classes[{k}].chains: {unknown('chain', name, (c.name for c in self.chains))}")
        if self.sample_users and not self.users:
            raise InputError("sample_users: needs a users file; without one, set users_per_cell")
        if not self.chains and (longest := highest(self.chain_length)) > count:
            raise InputError(f"chain_length: {longest} distinct functions need more than functions={count}")
        if (largest := highest(self.library_size or 0)) > count:
            raise InputError(f"library_size: {largest} is more than the {count} functions")
        for name, value in self if self.generator else ():
            if name != "generator" and value != Scenario.model_fields[name].default:
                raise InputError(f"generator: it makes the whole instance, so {name} would have no effect")
        return self
