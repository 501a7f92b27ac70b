"""The forms in which people write a scenario's settings, and the types that check them."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import networkx as nx
from pydantic import AfterValidator, BeforeValidator, Field

from mec_env import limits
from mec_env.errors import InputError, brief, unknown
from mec_env.files import schema as s
from mec_env.files.graph_formats import TOPOHUB
from mec_env.files.python_tables import PythonTable, as_table, is_table
from mec_env.files.quantities import check_clock
from mec_env.files.text import plain_key, plain_name
from mec_env.naming import name_of
from mec_env.scenario.backbone import Backbone, backbone_of_object
from mec_env.scenario.draw import DEVICE_CHOICES
from mec_env.scenario.topologies import TOPOLOGIES

LOADS = ("poisson", "bursty")
PILOT, NOISE = RADIOS = ("pilot", "noise")
FADINGS = ("none", "rayleigh", "rician")


def _is_list(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | dict)


def as_list(value: Any) -> Any:
    return list(value) if _is_list(value) else [value]


def _as_range(value: Any) -> Any:
    if not _is_list(value):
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
    if corners is not None and not (_is_list(corners) and len(corners) == 4):
        raise InputError(f"expected two corners as four numbers, not {brief(value)}")
    return corners


def _three_shares(value: Any) -> Any:
    if value is not None and not (_is_list(value) and len(value) == 3):
        raise InputError(f"expected [training, validation, test] or null, not {brief(value)}")
    return value


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise InputError(f"the range {pair[0]:g} to {pair[1]:g} is the wrong way round")
    return pair


RANGE, ORDERED, ONE_OR_MORE = BeforeValidator(_as_range), AfterValidator(_ordered), BeforeValidator(as_list)
Hertz = Annotated[s.Hertz, AfterValidator(check_clock)]
File = Annotated[str | PythonTable | None, BeforeValidator(_file)]
Names = Annotated[tuple[s.Name, ...], ONE_OR_MORE]
Time = Annotated[s.Seconds, Field(ge=limits.SHORTEST_S, le=limits.LONGEST_S)]
Range = Annotated[tuple[s.Positive, s.Positive], RANGE, ORDERED]
Length = Annotated[s.Count, Field(ge=1, le=limits.CHAIN_LENGTH)]
Clocks = Annotated[tuple[Hertz, ...], Field(min_length=1), ONE_OR_MORE]
DeviceClocks = Annotated[tuple[Hertz, ...], Field(min_length=1, max_length=DEVICE_CHOICES), ONE_OR_MORE]
MemoryRange = Annotated[tuple[s.Bytes, s.Bytes], RANGE, ORDERED]
Memories = Annotated[tuple[s.Memory, ...], Field(min_length=1), ONE_OR_MORE]
Requests = Annotated[s.Count, Field(le=limits.REQUESTS_PER_USER)]
Topology = Annotated[str | Backbone | PythonTable | None, BeforeValidator(_topology)]
Arrivals = Annotated[str | PythonTable, BeforeValidator(_arrivals)]
Radio = Annotated[str, BeforeValidator(_radio)]
Fading = Annotated[str, BeforeValidator(_fading)]
Region = Annotated[tuple[s.Coordinate, ...] | None, BeforeValidator(_region)]
Split = Annotated[tuple[s.Positive, s.Positive, s.Positive] | None, BeforeValidator(_three_shares)]
