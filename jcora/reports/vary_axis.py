"""A figure's axis for the setting that a benchmark varies."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from jcora.reports.names import shortened
from jcora.reports.setting_text import Unit, unit_of, varied_text

Places = dict[float | str, float]  # where each value lies on the axis

WIDE_RANGE = 8  # beyond this ratio, an axis is logarithmic
_CHARACTERS = 42  # that fit along the axis
_BETWEEN_LABELS = 1.5  # characters
_FEWEST_DIGITS, _MOST_DIGITS = 4, 15
_SMALLEST_SHARE = 0.01  # of its unit, that a tick should show
_NARROWEST_LABEL = 9  # characters; with less room, labels stand upright


def places(values: Sequence[float | str]) -> Places:
    numeric = not any(isinstance(each, str) for each in values)
    return {each: float(each) if numeric else k for k, each in enumerate(values)}


def _common_unit(setting: str, values: list[float]) -> Unit:
    least = min((each for each in values if each > 0), default=0.0)
    return unit_of(setting, min(max(values), least / _SMALLEST_SHARE))


def _distinct_numbers(values: list[float]) -> list[str]:
    """With as few digits as tell them apart, and with no exponent unless they are extreme."""
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        rounded = [each if each.is_integer() else float(f"{each:.{digits}g}") for each in values]
        if len(set(rounded)) == len(values):
            break
    return [f"{each:.{_MOST_DIGITS}g}" for each in rounded]


def _with_room(spots: list[float], texts: list[str]) -> list[int]:
    """Which labels to show, so that none runs into the one before it."""
    characters, kept = _CHARACTERS / ((spots[-1] - spots[0]) or 1), [0]
    needed = max(map(len, texts)) + _BETWEEN_LABELS
    for k in range(1, len(spots)):
        if (spots[k] - spots[kept[-1]]) * characters >= needed:
            kept.append(k)
    return kept


def _set_numbers(ax: Axes, setting: str, values: list[float]) -> str:
    gaps, unit = np.diff(values), _common_unit(setting, values)
    wide = len(gaps) and gaps.max() > WIDE_RANGE * gaps.min()
    if logarithmic := bool(values[0] > 0 and wide):
        ax.set_xscale("log")
    texts = _distinct_numbers([each / unit.size for each in values])
    kept = _with_room(np.log(values).tolist() if logarithmic else values, texts)
    ax.set_xticks([values[k] for k in kept], [texts[k] for k in kept])
    ax.set_xticks([], minor=True)
    words = (setting.rpartition("_")[0] if unit.symbol else setting).replace("_", " ")
    return f"{words} ({unit.symbol})" if unit.symbol else words


def _set_words(ax: Axes, setting: str, place: Places) -> str:
    texts, width = shortened([varied_text(setting, each) for each in place]), _CHARACTERS // len(place)
    if width >= min(_NARROWEST_LABEL, max(map(len, texts))):
        ax.set_xticks(list(place.values()), [textwrap.fill(each, width) for each in texts], parse_math=False)
    else:
        ax.set_xticks(list(place.values()), texts, parse_math=False, rotation=90)
    return setting.replace("_", " ")


def set_varied_axis(ax: Axes, setting: str, place: Places) -> str:
    """Set the ticks, no two of which read alike, and return the axis's title."""
    if any(isinstance(each, str) for each in place):
        return _set_words(ax, setting, place)
    return _set_numbers(ax, setting, sorted(place.values()))
