"""Run a benchmark again from its results file, and compare the costs."""

import math
from pathlib import Path
from typing import Any

from jcora.bench.cases import choose_cases
from jcora.bench.entries import members_of
from jcora.bench.recipe import Recipe, unpacked
from jcora.bench.results_file import results_path
from jcora.bench.reuse import cost_tolerance
from jcora.bench.run import FORMAT, VERSION, Plan, Workers, run_benchmark
from jcora.methods.lookup import runs_code
from jcora.reports.rows import Row
from mec_env import InputError, Scenario
from mec_env.errors import about
from mec_env.files import schema as s
from mec_env.files.json_text import read_document

_OUR_PACKAGE = "baselines:"  # of an inner loop
_TRUST = "if you trust the file, pass --run-code"


class _Stored(s.Schema):
    """The parts of a results file that are needed."""

    recipe: Recipe
    scenario: dict[str, Any] | None
    vary: dict[str, list[Any]]
    instances: s.Count
    online: bool
    time_limit: s.Positive | None
    allocator: str | None
    options: dict[str, str]
    rows: list[dict[str, Any]]


def _read(path: Path) -> _Stored:
    document = read_document(path, FORMAT, VERSION)
    if "recipe" not in document:
        raise InputError("was written before JCORA 0.3.0, and does not say how to run it again")
    stored = _Stored.parse({name: document[name] for name in _Stored.model_fields if name in document})
    for number, row in enumerate(stored.rows):
        named = isinstance(row.get("solver"), str) and isinstance(row.get("instance"), str)
        if not (named and ("error" in row or all(isinstance(row.get(k), int | float) for k in ("cost", "seconds")))):
            raise InputError(f"rows[{number}]: needs a solver, an instance, a cost and seconds")
    return stored


def _check_names_no_code(stored: _Stored) -> None:
    settings = stored.scenario or {}
    named = [each for key in ("radio", "generator") for each in (settings.get(key), *stored.vary.get(key, ()))]
    for name in map(str, (*stored.options.values(), *named)):
        if ":" in name and not (name.startswith(_OUR_PACKAGE) and name.endswith("Loop")):
            raise InputError(f"it names the code {name}; {_TRUST}")


def _why_skipped(given: str | list[str | None] | None, run_code: bool) -> str | None:
    names = given if isinstance(given, list) else [given]
    if None in names:
        return "it was a Python object, which a file cannot hold"
    return f"it runs code; {_TRUST}" if not run_code and any(runs_code(str(name)) for name in names) else None


def _plan(stored: _Stored, entries: dict[str, Any]) -> Plan:
    recipe = stored.recipe
    listed = list(map(unpacked, recipe.packed_instances))
    scenario = Scenario.parse(stored.scenario) if stored.scenario and not recipe.suite else None
    online = stored.online and scenario is not None
    cases = choose_cases(
        recipe.suite, scenario, {}, listed or stored.instances, recipe.seed, online, stored.vary or None
    )
    if [case.digest for case in cases.cases] != recipe.digests:
        raise InputError("its scenario now gives other instances; has one of its files been edited?")
    against = recipe.against if recipe.against in entries else None
    return Plan(*cases, entries, dict(stored.options), stored.time_limit, stored.allocator, against)


def _change(before: Row, now: Row) -> float:
    """The relative change in cost, which is infinite if only one of them failed."""
    if "error" in before or "error" in now:
        return 0.0 if "error" in before and "error" in now else math.inf
    return float(abs(now["cost"] - before["cost"]) / max(before["cost"], now["cost"], math.ulp(0)))


def _comparison(label: str, stored: _Stored, results: dict[str, Any]) -> Row:
    before, now = ([row for row in rows if row["solver"] == label] for rows in (stored.rows, results["rows"]))
    if len(before) != len(now):
        raise InputError(f"rows: {label} has {len(before)}, and its recipe gives {len(now)}")
    changes = list(map(_change, before, now))
    tolerances = [cost_tolerance(row, stored.time_limit) for row in before]
    members, then, since = members_of({label: stored.recipe.entries[label]}), stored.recipe, results["recipe"]
    return {
        "solver": label,
        "rows": len(before),
        "different": sum(change > tolerance for change, tolerance in zip(changes, tolerances, strict=True)),
        "largest_change": max(changes),
        "file_changed": any(then.fingerprints.get(name) != since["fingerprints"].get(name) for name in members),
    }


def rerun(path: Path, run_code: bool, workers: Workers) -> list[Row]:
    """For each entry, how its costs compare, or why it was ``skipped``."""
    with about(path := results_path(path)):
        stored = _read(path)
        if not run_code:
            _check_names_no_code(stored)
        skipped = {label: _why_skipped(given, run_code) for label, given in stored.recipe.entries.items()}
        entries = {label: given for label, given in stored.recipe.entries.items() if not skipped[label]}
        if not entries:
            raise InputError(f"no entry can be run again: {next(iter(skipped.values()), 'it has none')}")
        results = run_benchmark(_plan(stored, entries), None, False, workers)
        return [
            {"solver": label, "skipped": why} if why else _comparison(label, stored, results)
            for label, why in skipped.items()
        ]
