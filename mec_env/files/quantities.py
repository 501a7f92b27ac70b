"""Numbers and units as people write them: ``3.6 GHz``, ``10 ms``, ``0,8 Mbit``."""

import math
import numbers
import re
from decimal import Decimal

from mec_env.errors import InputError, brief
from mec_env.files.text import plain_letters

UNITS: dict[str, dict[str, str]] = {
    "number": {},
    "Hz": {
        **{"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9", "THz": "1e12"},
        **{"/s": "1", "cycles/s": "1", "Mcycles/s": "1e6", "Gcycles/s": "1e9"},
    },
    "s": {
        "s": "1",
        "sec": "1",
        "ms": "1e-3",
        "us": "1e-6",
        "\u00b5s": "1e-6",
        "\u03bcs": "1e-6",
        "ns": "1e-9",
        "min": "60",
        "h": "3600",
        "days": "86400",
    },
    "m": {"m": "1", "km": "1e3", "ft": "0.3048", "mi": "1609.344"},
    "m/s": {"m/s": "1", "km/h": str(1 / 3.6)},
    "W": {"W": "1", "mW": "1e-3", "dBm": "1"},
    "J": {"J": "1", "mJ": "1e-3", "kJ": "1e3"},
    "dB": {"dB": "1"},
    "dBm/Hz": {"dBm/Hz": "1"},
    "cycles": {
        f"{prefix}cycle{plural}": size
        for prefix, size in {"": "1", "k": "1e3", "M": "1e6", "G": "1e9", "mega": "1e6", "giga": "1e9"}.items()
        for plural in ("s", "")
    },
    "cycles/bit": {"cycles/bit": "1", "cycles/byte": "0.125"},
    "bit": {
        **{
            f"{prefix}{name}": f"1e{3 * i}"
            for i, prefix in enumerate(("", "k", "M", "G"))
            for name in ("bit", "bits", "b")
        },
        **{f"{prefix}B": f"8e{3 * i}" for i, prefix in enumerate(("", "k", "M", "G"))},
        "KB": "8e3",
        "Kb": "1e3",
    },
    "B": {
        **{f"{prefix}B": f"1e{3 * i}" for i, prefix in enumerate(("", "k", "M", "G", "T"))},
        **{f"{prefix}iB": str(1024**i) for i, prefix in enumerate("KMGT", 1)},
    },
    "bit/s": {
        f"{prefix}{name}": f"1e{3 * i}"
        for i, prefix in enumerate(("", "k", "M", "G"))
        for name in ("bit/s", "bps", "b/s")
    },
}
# Letter case alone tells these from a unit that we do not take: megawatts, megajoules, bytes a second.
_OTHER_UNITS = re.compile(r"MW|MJ|.?Bps|.?B/s")
_DURATION = re.compile(r"(?:(-?\d{1,9}) days?,? \+?)?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d{1,9})?)")  # as 0:05:00
_BETWEEN_THOUSANDS = re.compile(r"^[+-]?[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?!\d)")
_TRAILING_MINUS = re.compile(r"^([\d.,]+)-(?! ?[\d.,])")
_HINTS = {  # for what is not a number, by how it begins
    r"\([\d.,]+\)": "; write a negative one with a minus",
    r"([\d.]+ ?[x*\u00d7] ?)?10 ?\^": "; write a power of ten as in 5e-27",
    r"\[|[\d.,]+ ?[A-Za-z]* ?([-~\u2013]|to) ?\d": '; a setting takes a range as in {"uniform": ["1 s", "2 s"]}',
}
# Several marks, or one of each kind, can be read in only one way.
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_LONGEST = 80  # letters
_QUANTITY = re.compile(r"([+-]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d{1,3})?) ?(\D*)")


def parse_quantity(value: object, dimension: str = "number", decimal: str | None = None) -> float:
    """Convert ``value`` to the base unit ``dimension``. A bare number is already in that unit.

    ``decimal`` is the file's decimal mark, where that is known.
    """
    if type(value) is float:  # the usual case, which the test for any real number would slow down
        result = value
    elif isinstance(value, str):
        result = _parse_text(value, dimension, decimal)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            result = math.inf
    else:
        raise InputError(f"{brief(value)} is not a number")
    if not math.isfinite(result):
        raise InputError(f"{brief(value)} is not a finite number")
    return result


def _joined(groups: re.Match[str]) -> str:
    return re.sub(r"[ '\u2019]", "", groups[0])


def _parse_text(value: str, dimension: str, decimal: str | None) -> float:
    text = " ".join(plain_letters(value).replace("\u2212", "-").split())
    if dimension == "s" and ":" in text and (span := _DURATION.fullmatch(text)):
        days, hours, minutes, seconds = (Decimal(part.replace(",", ".")) for part in span.groups("0"))
        return float(60 * (60 * (24 * days + hours) + minutes) + seconds)
    text = re.sub(r"(?<=\d)_(?=\d)", "", text) if "_" in text else text
    match = _QUANTITY.fullmatch(text) if len(text) < _LONGEST else None
    if not (match and match[2][:1] not in ("-", "'")) and len(text) < _LONGEST:
        match = _QUANTITY.fullmatch(_TRAILING_MINUS.sub(r"-\1", _BETWEEN_THOUSANDS.sub(_joined, text)))
    if not match:
        hint = next((words for start, words in _HINTS.items() if re.match(start, text)), "")
        raise InputError(f"{brief(value)} is not a number{hint}")
    number, unit = _parse_number(match[1], decimal), match[2]
    if not unit:
        return float(number)
    units = UNITS[dimension]
    names = [unit] if unit in units else [name for name in units if name.lower() == unit.lower()]
    if len(names) > 1:
        raise InputError(f"the unit of {brief(value)} is ambiguous; write {' or '.join(names)}")
    if not names or _OTHER_UNITS.fullmatch(unit):
        expected = f"one of {', '.join(units)}" if units else "no unit"
        raise InputError(f"unknown unit {brief(unit)} in {brief(value)}; expected {expected}")
    if names[0] == "dBm":
        return float(10 ** (min(float(number), 1000) / 10 - 3))
    return float(number * Decimal(units[names[0]]))  # decimal, so that "1.7 GHz" is exactly 1.7e9


def _parse_number(text: str, decimal: str | None) -> Decimal:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text) and decimal != ",":
        raise InputError(f"{text!r} is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}\.\d{3}", text) and decimal == ",":
        raise InputError(f"{text!r} is ambiguous beside decimal commas; write it without the point")
    if text.count(".") + text.count(",") > 1:
        if grouped := _GROUPED.fullmatch(text):
            return Decimal(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
        raise InputError(f"{brief(text)} is not a number; write it without thousands separators")
    return Decimal(text.replace(",", "."))


def check_clock(hertz: float) -> float:
    """For settings, where a bare ``3.6`` is far likelier to lack its unit than to mean hertz."""
    if hertz < 1000:
        raise InputError(
            f"{hertz:g} must be positive"
            if hertz <= 0
            else f"{hertz:g} Hz is too low; is the unit missing, as in '{hertz:g} GHz'?"
        )
    return hertz
