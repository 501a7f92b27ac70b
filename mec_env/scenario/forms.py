"""The forms in which people write a scenario's settings, and the types that check them."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import networkx as nx
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetCoreSchemaHandler,
    PlainSerializer,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from mec_env import limits
from mec_env.errors import InputError, brief, unknown
from mec_env.files import schema as s
from mec_env.files.graph_formats import TOPOHUB
from mec_env.files.python_tables import PythonTable, as_table, is_table
from mec_env.files.quantities import check_clock
from mec_env.files.text import plain_key, plain_name
from mec_env.naming import name_of
from mec_env.scenario.backbone import Backbone, backbone_of_object
from mec_env.scenario.distributions import (
    CHOICE,
    UNIFORM,
    Distribution,
    check_order,
    highest,
    is_list,
    lowest,
    parse_distribution,
)
from mec_env.scenario.draw import DEVICE_CHOICES
from mec_env.scenario.topologies import TOPOLOGIES

LOADS = ("poisson", "bursty")
PILOT, NOISE = RADIOS = ("pilot", "noise")
FADINGS = ("none", "rayleigh", "rician")
UNTIL_DEADLINE = "deadline"  # as a holding time


def as_list(value: Any) -> Any:
    return list(value) if is_list(value) else [value]


def _as_range(value: Any) -> Any:
    if not is_list(value):
        return value, value
    if len(value) != 2:
        raise InputError(f"expected one value or [lowest, highest], not {len(value)} values")
    return tuple(value)


def _file(value: Any) -> Any:
    """Absolute, so that a stored scenario still finds it from another folder."""
    if isinstance(value, str | os.PathLike):
        return str(Path(value).absolute())
    if value is not None and not is_table(value):
        raise InputError(f"expected a file, a DataFrame or a dictionary of columns, not {brief(value)}")
    return None if value is None else as_table(value)


def _is_file(name: str) -> bool:
    with suppress(OSError):
        return Path(name).is_file()
    return False


def _topology(value: Any) -> Any:
    if isinstance(value, nx.Graph):
        return backbone_of_object(value)
    if isinstance(value, dict) and "nodes" in map(plain_key, value):
        return Backbone.parse(value)
    if is_table(value):
        return as_table(value)
    if isinstance(value, str | os.PathLike):
        name = str(value).strip()
        shape = plain_name(name).replace("_", "-").replace(" ", "-")
        if shape in TOPOLOGIES:
            return shape
        return (
            _file(name)
            if not name.startswith(TOPOHUB) and (Path(name).suffix or Path(name).is_absolute() or _is_file(name))
            else name
        )
    if value is not None and not isinstance(value, Backbone):
        raise InputError(f"expected a name, a file, a table of edges or a NetworkX graph, not {brief(value)}")
    return value


def _arrivals(value: Any) -> Any:
    if is_table(value) or (isinstance(value, str | os.PathLike) and (Path(value).suffix or Path(value).is_absolute())):
        return _file(value)
    if plain_name(value) not in LOADS:
        raise InputError(f"{unknown('load', value, LOADS)}, or a trace as a file or a table")
    return plain_name(value)


def _radio(value: Any) -> Any:
    if callable(value) or ":" in str(value):
        return name_of(value)
    if plain_name(value) not in RADIOS:
        raise InputError(f"{unknown('radio', value, RADIOS)}, or module:function")
    return plain_name(value)


def _fading(value: Any) -> Any:
    if plain_name(value) not in FADINGS:
        raise unknown("fading", value, FADINGS)
    return plain_name(value)


def _region(value: Any) -> Any:
    corners = re.split(r"[,\s]+", value.strip()) if isinstance(value, str) else value
    if corners is not None and not (is_list(corners) and len(corners) == 4):
        raise InputError(f"expected two corners as four numbers, not {brief(value)}")
    return corners


def _three_shares(value: Any) -> Any:
    if value is not None and not (is_list(value) and len(value) == 3):
        raise InputError(f"expected [training, validation, test] or null, not {brief(value)}")
    return value


def _generator(value: Any) -> Any:
    if not (value is None or callable(value) or (isinstance(value, str) and ":" in value)):
        raise InputError(f"expected a function from a seed to an Instance, or module:function, not {brief(value)}")
    return None if value is None else name_of(value)


def _stored(value: Any) -> Any:
    return value.stored() if isinstance(value, Distribution) else value


@dataclass(frozen=True, eq=False)
class Drawn:
    """Marks a setting that takes a distribution, beside its ``plain`` form.

    Attributes:
        plain: the type of a number or a list. It also checks the ends of a distribution.
        list_means: what a list stands for in the plain form: a kind of distribution, or values that are given in turn.
            Such a distribution becomes that list, so both draw the same.
        word: one that may stand in place of a number.
    """

    plain: Any
    unit: str = "number"
    list_means: str | None = None
    whole: bool = False
    word: str | None = None

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> Any:
        return handler.generate_schema(Annotated[self.plain, WrapValidator(self._checked), PlainSerializer(_stored)])

    def _checked(self, value: Any, check_plain: ValidatorFunctionWrapHandler) -> Any:
        if self.word and isinstance(value, str) and plain_name(value) == self.word:
            return self.word
        if self.word and isinstance(value, str) and not re.search(r"\d", value):
            raise InputError(f"{brief(value)} is neither a number nor {self.word!r}")
        if is_list(value) and not self.list_means:
            raise InputError(
                f'{brief(value)} is not a number; to draw it, write {{"uniform": ...}} or {{"choice": ...}}'
            )
        if not isinstance(written := _stored(value), Mapping):
            return check_plain(value)
        distribution = parse_distribution(written, self.unit, self.whole)
        for end in (lowest(distribution), highest(distribution)):
            _check_end(distribution, end, check_plain)
        if distribution.kind == self.list_means and not distribution.weights:
            with suppress(ValidationError):  # the list may be too long for the plain form
                return check_plain(distribution.parameters)
        return distribution


def _check_end(distribution: Distribution, end: float, check_plain: ValidatorFunctionWrapHandler) -> None:
    try:
        check_plain(end)
    except ValidationError as error:
        cause = re.sub(r"^\[\d+\]: |, not \S+$", "", str(s.first_error(error)))
        cause = f"the setting {cause}" if cause.startswith("must") else cause
        cut = "min" if end == lowest(distribution) else "max"
        hint = "" if distribution.kind in (UNIFORM, CHOICE) else f'; cut it off with a "{cut}"'
        raise InputError(f"its {distribution.kind} distribution can draw {end:g}, but {cause}{hint}") from None


_RANGE, _ORDERED, _ONE_OR_MORE = BeforeValidator(_as_range), AfterValidator(check_order), BeforeValidator(as_list)
_IN_TURN = "in turn"


def _range(number: Any, unit: str = "number", **more: Any) -> Drawn:
    return Drawn(Annotated[tuple[number, number], _RANGE, _ORDERED], unit, UNIFORM, **more)


def _listed(number: Any, unit: str, list_means: str, most: int | None = None) -> Drawn:
    return Drawn(Annotated[tuple[number, ...], Field(min_length=1, max_length=most), _ONE_OR_MORE], unit, list_means)


File = Annotated[str | PythonTable | None, BeforeValidator(_file)]
Names = Annotated[tuple[s.Name, ...], _ONE_OR_MORE]
Time = Annotated[s.Seconds, Field(ge=limits.SHORTEST_S, le=limits.LONGEST_S)]
Topology = Annotated[str | Backbone | PythonTable | None, BeforeValidator(_topology)]
Arrivals = Annotated[str | PythonTable, BeforeValidator(_arrivals)]
Radio = Annotated[str, BeforeValidator(_radio)]
Fading = Annotated[str, BeforeValidator(_fading)]
Region = Annotated[tuple[s.Coordinate, ...] | None, BeforeValidator(_region)]
Split = Annotated[tuple[s.Positive, s.Positive, s.Positive] | None, BeforeValidator(_three_shares)]
OwnGenerator = Annotated[str | None, BeforeValidator(_generator)]

# Those below take a distribution too.
_Clock = Annotated[s.Hertz, AfterValidator(check_clock)]
Number = float | Distribution
Pair = tuple[float, float] | Distribution
Numbers = tuple[float, ...] | Distribution
Whole = int | Distribution

Share = Annotated[Number, Drawn(s.Share)]
Positive = Annotated[Number, Drawn(s.Positive)]
NonNegative = Annotated[Number, Drawn(s.NonNegative)]
Eta = Annotated[Number, Drawn(s.Eta)]
Hertz = Annotated[Number, Drawn(_Clock, "Hz")]
ArrivalRate = Annotated[Number, Drawn(Annotated[s.Hertz, Field(ge=1e-6, le=1e6)], "Hz")]
Delay = Annotated[Number, Drawn(s.Delay, "s")]
Seconds = Annotated[Number, Drawn(s.Seconds, "s")]
Watts = Annotated[Number, Drawn(s.Watts, "W")]
Joules = Annotated[Number, Drawn(s.Joules, "J")]
Bits = Annotated[Number, Drawn(s.Bits, "bit")]
Cycles = Annotated[Number, Drawn(s.Cycles, "cycles")]
BitRate = Annotated[Number, Drawn(s.BitRate, "bit/s")]
Memory = Annotated[Number, Drawn(s.Memory, "B")]
Count = Annotated[Whole, Drawn(s.Count, whole=True)]
Users = Annotated[Whole, Drawn(Annotated[s.Count, Field(ge=1, le=limits.USERS)], whole=True)]
Requests = Annotated[Whole, Drawn(Annotated[s.Count, Field(le=limits.REQUESTS_PER_USER)], whole=True)]
Lengths = Annotated[
    tuple[int, int] | Distribution, _range(Annotated[s.Count, Field(ge=1, le=limits.CHAIN_LENGTH)], whole=True)
]
Ratios = Annotated[Pair, _range(s.Positive)]
CyclesPerBit = Annotated[Pair, _range(s.CyclesPerBit, "cycles/bit")]
MemoryRange = Annotated[Pair, _range(s.Bytes, "B")]
Distances = Annotated[Pair, _range(s.Metres, "m")]
Speeds = Annotated[Pair, _range(s.Speed, "m/s")]
Holds = Annotated[Pair | str, _range(Time, "s", word=UNTIL_DEADLINE)]
Clocks = Annotated[Numbers, _listed(_Clock, "Hz", _IN_TURN)]
Memories = Annotated[Numbers, _listed(s.Memory, "B", _IN_TURN)]
Channels = Annotated[Numbers, _listed(s.Positive, "number", _IN_TURN)]
DeviceClocks = Annotated[Numbers, _listed(_Clock, "Hz", CHOICE, DEVICE_CHOICES)]
