"""A sweep's folder, which keeps each result as it arrives so that the sweep can resume."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from jcora.bench.cells import Cell
from jcora.bench.metrics import SOLUTION
from jcora.reports.rows import Row
from mec_env import InputError
from mec_env.errors import about
from mec_env.files.folders import discard, is_empty, versions
from mec_env.files.json_text import read_document, write_document
from mec_env.naming import name_of

PLAN, CELL, VERSION = "jcora-sweep", "jcora-cell", 1
OUTPUTS = ("results.json", "results.csv", "summary.csv", "classes.csv", "table.md", "table.tex", "report.html")
FIGURES = "figures"  # a folder
_KEY_LENGTH = 20


def _key(cell: Cell) -> str:
    """A digest of what a cell is asked to do."""
    limit = None if cell.time_limit is None else float(cell.time_limit)
    options = sorted((name, name_of(value).partition(" <")[0]) for name, value in cell.entry.options.items())
    text = json.dumps([cell.case.name, cell.case.digest, cell.case.seed, cell.solver, limit, cell.allocator, *options])
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]


class Stored(NamedTuple):
    row: Row
    code: str | None  # the fingerprint of JCORA's own code; the first release stored none
    release: str | None  # that made it, if that was another


class Store:
    """The folder may hold this sweep or a part of it, but no other.

    A solver may change, to mend a failure, until the sweep is complete. Its results are then made anew.
    """

    def __init__(self, folder: Path, cells: Sequence[Cell], overwrite: bool) -> None:
        self._folder, self._plan, self._versions = folder, folder / "sweep.json", versions()
        self._cells = {_key(cell): cell.entry.fingerprint for cell in cells}
        self.finished = False
        if not self._plan.exists():
            if not is_empty(folder):
                raise InputError(f"{folder}: holds other files; choose a new folder")
        elif overwrite:
            discard(*(folder / "cells").glob("[0-9a-f]" * _KEY_LENGTH + ".json"), *(folder / name for name in OUTPUTS))
            discard(*(folder / FIGURES).glob("*-by-*.pdf"))
        else:
            self._check_plan()

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{self._folder}: holds {problem}; choose a new folder or pass --overwrite")

    def _check_plan(self) -> None:
        with about(self._plan):
            plan = read_document(self._plan, PLAN, VERSION)
        stored, self.finished = plan.get("cells"), bool(plan.get("complete"))
        if not isinstance(stored, dict) or not stored.keys() <= self._cells.keys():
            raise self._refusal("a sweep with other instances, solvers or settings")
        if self.finished and any(self._cells[key] != stored[key] for key in stored):
            raise self._refusal("a finished sweep of a solver that has changed since")

    def mark(self, complete: bool) -> None:
        write_document(self._plan, PLAN, VERSION, {"complete": complete, "cells": self._cells})

    def _path(self, cell: Cell) -> Path:
        return self._folder / "cells" / f"{_key(cell)}.json"

    def read(self, cell: Cell) -> Stored | None:
        """The stored row, unless it is a failure, is from an earlier form of the solver, or lacks its solution."""
        if not self._path(cell).exists():
            return None
        with about(self._path(cell)):
            stored = read_document(self._path(cell), CELL, VERSION)
        row = stored.get("row")
        if isinstance(row, dict) and "error" not in row and stored.get("fingerprint") == cell.entry.fingerprint:
            if cell.keeps_solution and SOLUTION not in row:
                if self.finished:
                    raise self._refusal("a finished sweep that had no metrics, and so kept no solutions")
                return None
            made_with = stored.get("versions")
            release = made_with.get("jcora") if isinstance(made_with, dict) else None
            return Stored(row, stored.get("code"), None if release == self._versions["jcora"] else release)
        return None

    def write(self, cell: Cell, row: Row) -> None:
        content = {"fingerprint": cell.entry.fingerprint, "code": cell.code, "row": row, "versions": self._versions}
        write_document(self._path(cell), CELL, VERSION, content)

    def drop(self, cells: Sequence[Cell], change: str) -> None:
        """Remove the rows of a solver that has changed, unless they belong to a finished sweep."""
        if self.finished:
            raise self._refusal(f"a finished sweep of a solver that has changed since: {change}")
        discard(*map(self._path, cells))
