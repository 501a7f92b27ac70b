"""Reading a benchmark's ``results.json``, as any release wrote it."""

from pathlib import Path
from typing import Any

from jcora.bench.run import FORMAT, VERSION
from jcora.reports.delays import DELAYS
from mec_env import InputError
from mec_env.errors import about
from mec_env.files import schema as s
from mec_env.files.json_text import read_document


class _Shape(s.Schema):
    """The parts without which there is no table."""

    title: str
    instances: s.Count
    vary: dict[str, list[Any]]
    notes: list[str]
    summary: list[dict[str, Any]]
    rows: list[dict[str, Any]]


def results_path(path: Path) -> Path:
    return path / "results.json" if path.is_dir() else path


def read_results(path: Path) -> dict[str, Any]:
    added_later: dict[str, Any] = {"vary": {}, "notes": [], "curves": {}}  # than the first release
    with about(path := results_path(path)):
        results = {"format": FORMAT, "version": VERSION, **added_later, **read_document(path, FORMAT, VERSION)}
        shape = _Shape.parse({name: results[name] for name in _Shape.model_fields if name in results})
        for part, rows, keys in (("summary", shape.summary, ()), ("rows", shape.rows, ("instance",))):
            needed = ("solver", *keys, *shape.vary)
            if not rows or any(name not in row for row in rows for name in needed):
                raise InputError(f"{part}: needs at least one row, and each needs its {', '.join(needed)}")
        if DELAYS in results and not (isinstance(results[DELAYS], list) and len(results[DELAYS]) == len(shape.rows)):
            raise InputError(f"{DELAYS}: needs one entry for each row")
    return results
