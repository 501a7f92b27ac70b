"""The instances of a benchmark: a suite, files or instances, or a scenario's seeds."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from jcora.bench import limits
from jcora.bench.best_known import with_best_bounds
from jcora.bench.cells import Case
from jcora.bench.draws import draw_cases, draw_of
from jcora.bench.suites import load_suite
from jcora.bench.vary import Values, cases_at, checked_values, grid
from jcora.reports.setting_text import settings_text
from mec_env import InputError, Instance, Scenario, load_instance, load_scenario
from mec_env.aliases import PathLike
from mec_env.files.text import plain_key
from mec_env.limits import check_count
from mec_env.seeds import check_seed

DEFAULT_COUNT = 30


class Cases(NamedTuple):
    title: str
    scenario: Scenario | None
    cases: Sequence[Case]
    bounds: Mapping[str, Any] = {"kind": "Lagrangian"}  # which ones the gaps are measured to
    vary: Values = {}  # noqa: RUF012 (it is never changed)


def _count_or_list(instances: Any) -> tuple[int | None, list[Instance | PathLike] | None]:
    if instances is None:
        return None, None
    if isinstance(instances, numbers.Integral) and (count := int(instances)) >= 1:
        check_count("instances", count, limits.INSTANCES)
        return count, None
    if isinstance(instances, Iterable) and not isinstance(instances, str):
        listed = limits.at_most("instances", instances, limits.INSTANCES)
        if listed and all(isinstance(each, Instance | str | os.PathLike) for each in listed):
            return None, listed
    raise InputError("instances: expected a count of at least 1, or a list of instances or their files")


def _title(
    scenario: PathLike | Scenario | None, chosen: Scenario, given: Iterable[str], vary: Values, seed: int, online: bool
) -> str:
    """A ``Scenario`` has no name to be found by, so it is described by how it differs from the defaults."""
    name, changed = str(scenario or "paper"), list(map(plain_key, given))
    if isinstance(scenario, Scenario):
        name, defaults = "own scenario", dict(Scenario())
        changed += [setting for setting, value in chosen if value != defaults[setting] and setting not in vary]
    if chosen.generator or "generator" in vary:
        name = "own instances"
    parts = [name, *["online"] * online, *settings_text(chosen, dict.fromkeys(changed))]
    return ", ".join([*parts, f"from seed {seed}"] if seed else parts)


def choose_cases(
    suite: str | None,
    scenario: PathLike | Scenario | None,
    settings: dict[str, Any],
    instances: int | Sequence[Instance | PathLike] | None,
    seed: int,
    online: bool,
    vary: Mapping[str, Any] | None = None,
) -> Cases:
    count, listed = _count_or_list(instances)
    if sum(map(bool, (suite, listed is not None, scenario or settings or online))) > 1:
        Scenario.parse(settings)  # a misspelt argument is the likelier mistake
        raise InputError("give one of a suite, instance files and a scenario")
    if vary is not None and (suite or listed is not None):
        raise InputError("vary: needs a scenario, since the instances of a suite or of files cannot change")
    if suite and seed:
        raise InputError("a suite has its own seeds")
    if suite:
        own_scenario, frozen = load_suite(suite, count)
        return Cases(f"suite {suite}", own_scenario, *with_best_bounds(suite, frozen))
    if listed is not None:
        named = [
            (f"instance {k}", each) if isinstance(each, Instance) else (str(each), load_instance(each))
            for k, each in enumerate(listed)
        ]
        return Cases("instance files", None, [Case.of(name, each, seed, draw_of(each)) for name, each in named])
    chosen = load_scenario(scenario or "paper").replace(**settings)
    seeds = range(check_seed(seed), seed + (count or DEFAULT_COUNT))
    values = {} if vary is None else checked_values(chosen, vary, settings)
    online = online or bool(chosen.queues)
    title = _title(scenario, chosen, settings, values, seed, online)
    if vary is None:
        return Cases(title, chosen, draw_cases(chosen, seeds, online))
    return Cases(title, chosen, cases_at(chosen, grid(values), seeds, online), vary=values)
