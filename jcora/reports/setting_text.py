"""A scenario's settings as a reader sees them, with their units."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from mec_env import Scenario
from mec_env.scenario.distributions import KINDS

# By the last word of a setting's name.
_PREFIXED_UNITS = {"hz": "Hz", "bits": "bit", "bps": "bit/s", "bytes": "B"}
_PLAIN_UNITS = {"s": "s", "m": "m", "w": "W", "j": "J", "db": "dB"}
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3}
_LONGEST_VALUE = 300  # characters, in a caption
_DIGEST_LENGTH = 8


class Unit(NamedTuple):
    symbol: str  # empty if the setting has none
    size: float = 1.0


def unit_of(name: str, value: float) -> Unit:
    """The setting's unit, with the prefix that suits the value."""
    ending = "" if "_per_" in name else name.rpartition("_")[2]
    if ending not in _PREFIXED_UNITS:
        return Unit(_PLAIN_UNITS.get(ending, ""))
    prefix = next((prefix for prefix, size in _PREFIXES.items() if value >= size), "")
    return Unit(prefix + _PREFIXED_UNITS[ending], _PREFIXES.get(prefix, 1.0))


def shown(value: Any) -> float | str:
    """A value for a table or an axis: a number if it is one, as a range of one value is, and otherwise text."""
    if isinstance(value, list) and value and all(each == value[0] for each in value):
        return shown(value[0])
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, dict) and "sha256" in value:
        return f"table {value['sha256'][:_DIGEST_LENGTH]}"
    return value if isinstance(value, str) else json.dumps(value)


def value_text(name: str, value: Any) -> str:
    """Of a value as a scenario's JSON holds it."""
    if isinstance(value, list) and isinstance(shown(value), str):
        return f"[{', '.join(value_text(name, each) for each in value)}]"
    if isinstance(value, dict) and set(value) & set(KINDS):
        parts = (f"{key} {value_text('' if key == 'weights' else name, each)}" for key, each in value.items())
        return " ".join(parts)
    if isinstance(value, dict) and "sha256" not in value:
        given = {key: each for key, each in value.items() if each not in (None, "")}
        return "{" + ", ".join(f"{key}: {value_text(key, each)}" for key, each in given.items()) + "}"
    if isinstance(value := shown(value), str):
        return value
    unit = unit_of(name, value)
    return f"{value / unit.size:.12g} {unit.symbol}".rstrip()


def varied_text(name: str, value: float | str) -> str:
    """Of a value as a row holds it, where a list is JSON."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(ValueError):
            return value_text(name, json.loads(value))
    return value_text(name, value)


def settings_text(scenario: Scenario, names: Iterable[str]) -> list[str]:
    """For a caption, which has no room for a file's folder or for a whole network."""
    values, texts = scenario.model_dump(mode="json"), []
    for name in names:
        is_file = isinstance(values[name], str) and Path(values[name]).is_absolute()
        text = Path(values[name]).name if is_file else value_text(name, values[name])
        texts.append(f"{name}={text}" if len(text) <= _LONGEST_VALUE else f"own {name}")
    return texts
