"""A DataFrame or a dictionary of columns, in a form that a scenario can hash and store. It is read as a file is."""

import csv
import hashlib
import io
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import Field

from mec_env import limits
from mec_env.errors import InputError, brief
from mec_env.files import schema as s
from mec_env.files.packing import from_packed_text, to_packed_text


class PythonTable(s.Settings):
    """Its rows as compressed CSV. Two tables are equal if their rows are."""

    sha256: str
    rows: s.Count
    packed: str = Field(repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonTable) and other.sha256 == self.sha256

    def __hash__(self) -> int:
        return hash(self.sha256)

    def text(self) -> str:
        raw = from_packed_text(self.packed, limits.TRACE_BYTES, "the stored table")
        if hashlib.sha256(raw).hexdigest() != self.sha256:
            raise InputError("the stored table is damaged: its rows do not match its digest")
        return raw.decode(errors="replace")


def is_table(value: object) -> bool:
    names = getattr(getattr(value, "dtype", None), "names", None)
    return isinstance(value, Mapping | PythonTable) or hasattr(value, "columns") or bool(names)


def _columns(value: Any) -> list[tuple[Any, Any]]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray):
        return [(name, value[name]) for name in value.dtype.names or ()]
    if hasattr(value, "reset_index"):  # pandas: a named index is a column too
        named = [name for name in value.index.names if name is not None and name not in value.columns]
        return list((value.reset_index(named) if named else value).items())
    if hasattr(value, "to_pydict"):  # Arrow
        return list(value.to_pydict().items())
    return [(name, value[name]) for name in value.columns]


def _cell(value: object) -> str:
    if isinstance(value, np.timedelta64) and not np.isnat(value):
        return f"{value / np.timedelta64(1, 's')} s"
    if isinstance(value, tuple | list | np.ndarray):
        return " ".join(map(_cell, value))
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text if isinstance(value, str) or text not in ("None", "nan", "NaT", "<NA>") else ""


def _cells(title: object, column: Any) -> list[str]:
    if isinstance(column, str | Mapping | set) or not isinstance(column, Iterable) or getattr(column, "ndim", 1) == 0:
        raise InputError(f"column {brief(title)}: expected a list of values, not {brief(column)}")
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "iufM" and (values := np.asarray(column)).ndim == 1:  # all at once
        return list(np.where(values == values, values.astype(str), "").tolist())
    return list(map(_cell, column))


def as_table(value: Any) -> PythonTable:
    """Of a DataFrame, a structured array, a dictionary of columns, or what a ``PythonTable`` is stored as."""
    if isinstance(value, PythonTable):
        return value
    if isinstance(value, Mapping) and set(value) == set(PythonTable.model_fields):
        return PythonTable.parse(value)
    named = _columns(value)
    columns = [_cells(title, column) for title, column in named]
    if not any(columns):
        raise InputError("the table has no rows")
    for (title, _), cells in zip(named, columns, strict=True):
        if len(cells) != len(columns[0]):
            first = f"{brief(named[0][0])} has {len(columns[0]):,}"
            raise InputError(f"column {brief(title)} has {len(cells):,} values, but {first}")
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(str(title) for title, _ in named)
    writer.writerows(zip(*columns, strict=True))
    raw = text.getvalue().replace("\r", " ").replace("\0", "").encode(errors="replace")
    limits.check_count("bytes as CSV", len(raw), limits.TRACE_BYTES)
    return PythonTable(sha256=hashlib.sha256(raw).hexdigest(), rows=len(columns[0]), packed=to_packed_text(raw))
