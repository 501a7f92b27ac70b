"""A sweep's folder, which keeps each result as it arrives so that the sweep can resume."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from pathlib import Path

from jcora._bench.cells import Cell, Row
from mec_env import InputError
from mec_env._errors import about
from mec_env._files.atomic import write_json
from mec_env._files.folders import is_empty, versions
from mec_env._files.json_text import read_document

PLAN, CELL, VERSION = "jcora-sweep", "jcora-cell", 1
OUTPUTS = ("results.json", "results.csv", "summary.csv", "report.html")


def _key(cell: Cell) -> str:
    """A digest of what a cell is asked to do."""
    limit = None if cell.time_limit is None else float(cell.time_limit)
    text = json.dumps([cell.case.name, cell.case.digest, cell.case.seed, cell.solver, limit, cell.allocator])
    return hashlib.sha256(text.encode()).hexdigest()[:20]


class Store:
    """The folder may hold this sweep or a part of it, but no other.

    A solver may change, to mend a failure, until the sweep is complete. Its results are then made anew.
    """

    def __init__(self, folder: Path, cells: Sequence[Cell], overwrite: bool) -> None:
        self._folder, self._plan, self._versions = folder, folder / "sweep.json", versions()
        self._cells = {_key(cell): cell.fingerprint for cell in cells}
        if not self._plan.exists():
            if not is_empty(folder):
                raise InputError(f"{folder}: holds other files; choose a new folder")
        elif overwrite:
            shutil.rmtree(folder / "cells", ignore_errors=True)
            for name in OUTPUTS:
                (folder / name).unlink(missing_ok=True)
        elif problem := self._mismatch():
            raise InputError(f"{folder}: holds {problem}; choose a new folder or pass --overwrite")
        self.mark(complete=False)

    def _mismatch(self) -> str | None:
        with about(self._plan):
            plan = read_document(self._plan, PLAN, VERSION)
        stored = plan.get("cells")
        if not isinstance(stored, dict) or not stored.keys() <= self._cells.keys():
            return "a sweep with other instances, solvers or settings"
        if plan.get("complete") and any(self._cells[key] != stored[key] for key in stored):
            return "a finished sweep of a solver that has changed since"
        return None

    def mark(self, complete: bool) -> None:
        write_json(self._plan, {"format": PLAN, "version": VERSION, "complete": complete, "cells": self._cells})

    def _path(self, cell: Cell) -> Path:
        return self._folder / "cells" / f"{_key(cell)}.json"

    def read(self, cell: Cell) -> Row | None:
        """The stored row, unless it is a failure or from an earlier form of the solver."""
        if not self._path(cell).exists():
            return None
        with about(self._path(cell)):
            stored = read_document(self._path(cell), CELL, VERSION)
        row = stored.get("row")
        return (
            row
            if isinstance(row, dict) and "error" not in row and stored.get("fingerprint") == cell.fingerprint
            else None
        )

    def write(self, cell: Cell, row: Row) -> None:
        content = {"fingerprint": cell.fingerprint, "row": row, "versions": self._versions}
        write_json(self._path(cell), {"format": CELL, "version": VERSION, **content})
