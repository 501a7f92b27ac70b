"""A setting that is drawn: ``{"uniform": ["0.4 Mbit", "1.2 Mbit"]}``. ``docs/distributions.md`` has the forms."""

import math
import re
import zlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mec_env.aliases import Array
from mec_env.errors import InputError, about, brief, unknown
from mec_env.files.quantities import UNITS, parse_quantity
from mec_env.files.text import plain_key
from mec_env.scenario.shares import shares_of

UNIFORM, CHOICE, NORMAL, LOGNORMAL, EXPONENTIAL = KINDS = ("uniform", "choice", "normal", "lognormal", "exponential")
_OTHER_NAMES = {"gaussian": NORMAL}
_MEAN_AND_DEVIATION = ("mean", "standard deviation")
_PARAMETERS = {
    UNIFORM: ("lowest", "highest"),
    NORMAL: _MEAN_AND_DEVIATION,
    LOGNORMAL: _MEAN_AND_DEVIATION,
    EXPONENTIAL: ("mean",),
}
_OPTIONS = {UNIFORM: (), CHOICE: ("weights",)}
_CUTS = ("min", "max")  # the options of every other kind
_TAIL = 1e-6  # the share that is not drawn at each end of a curve, so that every distribution has a range to check
_MOST_CHOICES = 10_000
_HALF = 0.5


@dataclass(frozen=True)
class Distribution:
    """In SI units. With ``whole``, it draws whole numbers."""

    kind: str
    parameters: tuple[float, ...]
    weights: tuple[float, ...] = ()
    least: float | None = None
    most: float | None = None
    whole: bool = False

    def draw(self, setting: str, seed: int, keys: Array) -> Array:
        """One value for each key. It depends on the setting's name, the seed and that key, and on nothing else."""
        return self._quantiles(shares_of(seed, zlib.crc32(setting.encode()), keys))

    def span(self) -> tuple[float, float]:
        """The lowest and the highest value that it can draw."""
        ends = self.parameters if self.kind in (UNIFORM, CHOICE) else _ends(self)
        return min(ends), max(ends)

    def stored(self) -> dict[str, Any]:
        """As a user would write it."""
        options = {"weights": list(self.weights) or None, "min": self.least, "max": self.most}
        parameters = self.parameters[0] if self.kind == EXPONENTIAL else list(self.parameters)
        return {self.kind: parameters, **{name: value for name, value in options.items() if value is not None}}

    def _quantiles(self, shares: Array) -> Array:
        if self.kind == CHOICE:
            edges = np.cumsum(self.weights or np.ones(len(self.parameters)))
            return np.asarray(np.array(self.parameters)[np.searchsorted(edges[:-1], shares * edges[-1], side="right")])
        if self.kind == UNIFORM:
            low, high = self.parameters
            return np.floor(low + (high - low + 1) * shares) if self.whole else low + (high - low) * shares
        curve, first, last = _curve(self)
        values = curve.ppf(first + (last - first) * shares.clip(_TAIL, 1 - _TAIL))
        return np.asarray(np.rint(values) if self.whole else values)


@lru_cache(maxsize=256)
def _curve(distribution: Distribution) -> tuple[Any, float, float]:
    """SciPy's distribution, and the shares of it that lie below ``least`` and below ``most``."""
    from scipy import stats  # slow to import

    mean, deviation = distribution.parameters[0], distribution.parameters[-1]
    if distribution.kind == NORMAL:
        curve = stats.norm(mean, deviation)
    elif distribution.kind == LOGNORMAL:
        variance_of_log = math.log1p((deviation / mean) ** 2)
        curve = stats.lognorm(math.sqrt(variance_of_log), scale=mean * math.exp(-variance_of_log / 2))
    else:
        curve = stats.expon(scale=mean)
    rounded = _HALF * distribution.whole
    first = 0.0 if distribution.least is None else float(curve.cdf(distribution.least - rounded))
    last = 1.0 if distribution.most is None else float(curve.cdf(distribution.most + rounded))
    if not last - first >= _TAIL:
        raise InputError("almost none of the distribution lies between its min and its max")
    return curve, first, last


@lru_cache(maxsize=256)
def _ends(distribution: Distribution) -> tuple[float, ...]:
    return tuple(distribution._quantiles(np.array([0.0, 1.0])).tolist())


def lowest(value: Any) -> Any:
    """Of a number, a range or a distribution."""
    return _span(value)[0]


def highest(value: Any) -> Any:
    """Of a number, a range or a distribution."""
    return _span(value)[-1]


def _span(value: Any) -> tuple[Any, ...]:
    if isinstance(value, Distribution):
        return tuple(map(int, value.span())) if value.whole else value.span()
    return value if isinstance(value, tuple) else (value,)


def check_order(pair: tuple[float, ...]) -> tuple[float, ...]:
    if pair[0] > pair[1]:
        raise InputError(f"the range {pair[0]:g} to {pair[1]:g} is the wrong way round")
    return pair


def is_list(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping)


def _kind_of(given: dict[str, Any]) -> str:
    kinds = [name for name in given if name in KINDS]
    if len(kinds) > 1:
        raise InputError(f"expected one distribution, not {' and '.join(kinds)}")
    if not kinds:
        for name in (name for name in given if name not in ("weights", *_CUTS)):
            raise unknown("distribution", name, KINDS)
        raise InputError(f'expected one of {", ".join(KINDS)}, as in {{"uniform": [lowest, highest]}}')
    options = _OPTIONS.get(kinds[0], _CUTS)
    for name in (name for name in given if name not in (kinds[0], *options)):
        raise InputError(f"{kinds[0]} takes {' and '.join(options) or 'no option'}, not {brief(name)}")
    return kinds[0]


def _listed(given: Any) -> list[Any]:
    if isinstance(given, Mapping | Set):  # whose order could not be relied on
        raise InputError(f"expected numbers in a list, as in [1, 2], not {brief(given)}")
    return list(given) if is_list(given) else [given]


def _unit_of(written: Any) -> str:
    return re.split(r"[\d.,]", written)[-1].strip() if isinstance(written, str) else ""


def _check_units(listed: list[Any], unit: str, cuts: Iterable[Any] = ()) -> None:
    """In ``[300, "500 kB"]`` or ``["800 ms", 100]``, the unit was probably meant for both."""
    same = [name for name, size in UNITS[unit].items() if size == "1" and name != "dBm"]
    for other in [each for each in listed if _unit_of(each) not in ("", *same)][:1]:
        for number in filter(None, (parse_quantity(each, unit) for each in (*listed, *cuts) if not _unit_of(each))):
            raise InputError(f"{number:g} would be in {unit}; give each number its unit, as {brief(other)} has")


def _numbers(given: Any, unit: str, whole: bool = False) -> tuple[float, ...]:
    listed = _listed(given)
    if not 1 <= len(listed) <= _MOST_CHOICES:
        raise InputError(f"expected from 1 to {_MOST_CHOICES:,} values, not {len(listed):,}")
    numbers = tuple(parse_quantity(each, unit) for each in listed)
    _check_units(listed, unit)
    for number in (each for each in numbers if whole and not each.is_integer()):
        raise InputError(f"{number:g} is not a whole number")
    return numbers


def _parameters(kind: str, given: Any, unit: str, whole: bool) -> tuple[float, ...]:
    numbers = _numbers(given, unit, whole and kind in (UNIFORM, CHOICE))
    if kind == CHOICE:
        return numbers
    if len(numbers) != len(names := _PARAMETERS[kind]):
        raise InputError(f"expected [{', '.join(names)}], not {brief(given)}")
    if kind == UNIFORM:
        return check_order(numbers)
    for name, number in list(zip(names, numbers, strict=True))[kind == NORMAL :]:
        if number <= 0:
            raise InputError(f"the {name} must be positive, not {number:g}")
    if names == _MEAN_AND_DEVIATION and str(list(given)[-1]).lower().endswith("dbm"):
        raise InputError("give the standard deviation in W or mW, since powers are drawn in watts")
    return numbers


def _weights(given: Any, count: int) -> tuple[float, ...]:
    weights = _numbers(given, "number")
    if len(weights) != count or min(weights) <= 0 or not math.isfinite(sum(weights)):
        raise InputError(f"expected a positive number for each of the {count} choices, not {brief(given)}")
    return weights


def parse_distribution(written: Mapping[Any, Any], unit: str, whole: bool) -> Distribution:
    """``unit`` is the setting's base unit."""
    names = (plain_key(name).replace("_", "") for name in written)
    given = {_OTHER_NAMES.get(name, name): value for name, value in zip(names, written.values(), strict=True)}
    if len(given) < len(written):
        raise InputError(f"a name is given twice in {brief(list(written))}")
    with about(kind := _kind_of(given)):
        parameters = _parameters(kind, given[kind], unit, whole)
    options: dict[str, Any] = {}
    for name in (name for name, value in given.items() if name != kind and value is not None):
        with about(name):
            value = given[name]
            options[name] = _numbers([value], unit, whole)[0] if name in _CUTS else _weights(value, len(parameters))
    with about(kind):
        _check_units(_listed(given[kind]), unit, [given[name] for name in _CUTS if name in options])
    if set(_CUTS) <= set(options):
        check_order((options["min"], options["max"]))
    return Distribution(kind, parameters, options.get("weights", ()), options.get("min"), options.get("max"), whole)
