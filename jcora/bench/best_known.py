"""The best known bound and solution of each instance of a suite. Every table of that suite measures gaps to these.

A suite has two files: its values, which a benchmark reads, and its solutions.
"""

import dataclasses
import gzip
import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from baselines.result import relative_gap
from jcora.bench.cells import Case
from mec_env import InputError, Solution
from mec_env.errors import about
from mec_env.files import schema as s
from mec_env.files.atomic import write_atomic
from mec_env.files.json_text import read_document, write_document
from mec_env.files.solution_json import solution_from_dict, solution_to_dict

VALUES, SOLUTIONS, VERSION = "jcora-best-known", "jcora-best-solutions", 1
SHIPPED = Path(__file__).with_name("best_known_files")
_DIGEST_LENGTH = 12


class Known(s.Schema):
    digest: str  # of the instance
    bound: s.NonNegative
    cost: s.NonNegative  # of the best solution
    unavoidable: s.Count  # rejections


class _Values(s.Schema):
    instances: dict[str, Known]


def _values_path(folder: Path, suite: str) -> Path:
    return folder / f"{suite}.json"


def _solutions_path(folder: Path, suite: str) -> Path:
    return folder / f"{suite}.solutions.json.gz"


def holds(folder: Path, suite: str) -> bool:
    return _values_path(folder, suite).exists()


def read_values(suite: str, folder: Path = SHIPPED) -> dict[str, Known]:
    """By the instance's name."""
    with about(path := _values_path(folder, suite)):
        return _Values.parse(read_document(path, VALUES, VERSION)).instances


def read_solutions(suite: str, folder: Path = SHIPPED) -> dict[str, Solution]:
    with about(path := _solutions_path(folder, suite)):
        stored = read_document(path, SOLUTIONS, VERSION).get("instances")
        if not isinstance(stored, dict) or not all(isinstance(each, dict) for each in stored.values()):
            raise InputError("instances: expected a solution for each instance's name")
        return {name: solution_from_dict(each) for name, each in stored.items()}


def write_suite(folder: Path, suite: str, values: Mapping[str, Known], solutions: Mapping[str, Solution]) -> None:
    stored = {name: solution_to_dict(solution) for name, solution in solutions.items()}
    text = json.dumps({"format": SOLUTIONS, "version": VERSION, "instances": stored}, separators=(",", ":"))
    write_atomic(_solutions_path(folder, suite), gzip.compress(text.encode(), mtime=0))
    write_document(_values_path(folder, suite), VALUES, VERSION, _Values(instances=dict(values)).model_dump())


def bounds_digest(values: Mapping[str, Known]) -> str:
    """It changes when any bound does, so two tables with the same one have comparable gaps."""
    bounds = sorted((name, each.digest, each.bound, each.unavoidable) for name, each in values.items())
    return hashlib.sha256(json.dumps(bounds).encode()).hexdigest()[:_DIGEST_LENGTH]


def with_best_bounds(suite: str, cases: Sequence[Case]) -> tuple[list[Case], dict[str, Any]]:
    """The cases, and what a results file says of their bounds."""
    values = read_values(suite)
    known = [values[case.name] for case in cases]
    source = {
        "kind": "best known",
        "suite": suite,
        "digest": bounds_digest(values),
        "best_known_gap": fmean(relative_gap(each.cost, each.bound) for each in known),
    }
    return [
        dataclasses.replace(case, bound=each.bound, unavoidable=each.unavoidable)
        for case, each in zip(cases, known, strict=True)
    ], source
