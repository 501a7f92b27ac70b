"""Each request's delay, as rows and results hold it: little-endian float64, compressed, in base64."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jcora.reports.rows import Row
from mec_env import InputError, limits
from mec_env.aliases import Array
from mec_env.files.packing import from_packed_text, to_packed_text

DELAYS = "packed_delays"  # in a row until it joins the results, which have a list with one for each row
MOST_DELAYS = 10_000_000  # of a benchmark, so that its results file stays small enough to be read
_STORED = np.dtype("<f8")


def packed_delays(delay_s: Array) -> str:
    return to_packed_text(delay_s.astype(_STORED).tobytes())


def _unpacked(row: Row, text: str | None) -> Array:
    where = f"{row['solver']} on {row['instance']}"
    if "error" in row:
        raise InputError(f"{where} failed, and so has no delays")
    if text is None:
        raise InputError(
            f"{where} has no delays, since an earlier release solved it, or the benchmark has more than "
            f"{MOST_DELAYS:,} of them; run it again, with fewer instances if need be"
        )
    raw = from_packed_text(str(text), limits.DOCUMENT_BYTES, f"the list of the delays of {where}")
    if len(raw) != row["requests"] * _STORED.itemsize:
        raise InputError(f"the list of the delays of {where} is damaged")
    return np.frombuffer(raw, _STORED)


def _stored(results: dict[str, Any], wanted: Mapping[str, Any]) -> list[tuple[Row, str | None]]:
    pairs = zip(results["rows"], results.get(DELAYS) or [None] * len(results["rows"]), strict=True)
    return [(row, text) for row, text in pairs if all(row[name] == value for name, value in wanted.items())]


def has_delays(results: dict[str, Any], wanted: Mapping[str, Any]) -> bool:
    """Whether there are rows with the ``wanted`` values, and all of them have their delays."""
    return bool(DELAYS in results and (found := _stored(results, wanted)) and all(text for _, text in found))


def delays_of(results: dict[str, Any], wanted: Mapping[str, Any]) -> Array:
    """Of the rows with the ``wanted`` values, one after another. A request that was not served has NaN."""
    return np.concatenate([_unpacked(row, text) for row, text in _stored(results, wanted)])
