"""Run the cells of a benchmark, keeping each result as it arrives so that a sweep can resume."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from pathlib import Path

from jcora._bench.cells import Cell, Row, run_cell
from jcora._workers import Lost, run_tasks
from mec_env import InputError, Instance
from mec_env._files.atomic import write_json
from mec_env._files.folders import is_empty, versions
from mec_env._files.instance_json import to_dict
from mec_env._files.json_text import read_document
from mec_env._files.text import about
from mec_env._progress import progress_bar

PLAN, CELL, VERSION = "jcora-sweep", "jcora-cell", 1
OUTPUTS = ("results.json", "results.csv", "summary.csv", "report.html")


def cell_key(cell: Cell) -> str:
    """A digest of all that decides a cell's result."""
    source = cell.case.source
    content = (
        to_dict(source)
        if isinstance(source, Instance)
        else source.model_dump(mode="json", exclude_defaults=True)
    )
    text = json.dumps([cell.case.name, cell.case.seed, content, *cell[1:]], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def open_sweep(folder: Path, cells: Sequence[Cell], overwrite: bool) -> None:
    """Make ``folder`` this sweep's. It may hold the same sweep or a part of it, but no other."""
    plan, keys = folder / "sweep.json", [cell_key(cell) for cell in cells]
    if not plan.exists():
        if not is_empty(folder):
            raise InputError(f"{folder}: holds other files; choose a new folder")
    elif overwrite:
        shutil.rmtree(folder / "cells", ignore_errors=True)
        for name in OUTPUTS:
            (folder / name).unlink(missing_ok=True)
    else:
        with about(plan):
            stored = read_document(plan, PLAN, VERSION).get("cells")
        if not isinstance(stored, list) or not set(map(str, stored)) <= set(keys):
            raise InputError(
                f"{folder}: holds a sweep with other settings; choose a new folder or pass --overwrite"
            )
    write_json(plan, {"format": PLAN, "version": VERSION, "cells": keys})


def run_sweep(cells: Sequence[Cell], folder: Path | None, jobs: int) -> list[Row]:
    """A row for each cell. Those finished in ``folder`` are read; failed ones are tried again."""
    paths = {cell: folder / "cells" / f"{cell_key(cell)}.json" for cell in cells} if folder else {}
    rows = {cell: row for cell, path in paths.items() if (row := _stored(path))}
    with progress_bar() as bar:
        task = bar.add_task("solving", total=len(cells), completed=len(rows))
        found_with = versions()
        for cell, outcome in run_tasks(run_cell, [cell for cell in cells if cell not in rows], jobs):
            rows[cell] = cell.row(error=outcome.cause) if isinstance(outcome, Lost) else outcome
            if folder:
                write_json(
                    paths[cell],
                    {"format": CELL, "version": VERSION, "row": rows[cell], "versions": found_with},
                )
            bar.advance(task)
    return [rows[cell] for cell in cells]


def _stored(path: Path) -> Row | None:
    if not path.exists():
        return None
    with about(path):
        row = read_document(path, CELL, VERSION).get("row")
    return row if isinstance(row, dict) and "error" not in row else None
