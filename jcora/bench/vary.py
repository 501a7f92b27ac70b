"""A benchmark at several values of some settings. Every *point* has the same seeds, so its instances are paired."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jcora.bench import limits
from jcora.bench.cells import Case
from jcora.bench.draws import draw_cases
from jcora.reports.setting_text import shown
from mec_env import InputError, Scenario
from mec_env.errors import about, brief, unknown
from mec_env.files.text import plain_key
from mec_env.limits import check_count

Values = dict[str, list[Any]]  # of each setting, as a scenario stores them


def checked_values(scenario: Scenario, vary: Any, fixed: Iterable[str]) -> Values:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"vary: expected settings, each with a list of values, not {brief(vary)}")
    checked: Values = {}
    for key, values in vary.items():
        if (name := plain_key(key)) not in Scenario.model_fields:
            raise InputError(f"vary: {unknown('setting', key, Scenario.model_fields)}")
        if name in (*map(plain_key, fixed), *checked):
            raise InputError(f"vary: {name} is given twice; either set it or vary it")
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        with about("vary"):
            if not (is_list and (values := limits.at_most(f"values of {name}", values, limits.POINTS))):
                raise InputError(f"{name} needs a list of values, not {brief(values)}")
            checked[name] = [scenario.replace(**{name: each}).model_dump(mode="json")[name] for each in values]
            check_count("combinations of values", math.prod(map(len, checked.values())), limits.POINTS)
        if len({shown(each) for each in checked[name]}) < len(values):
            raise InputError(f"vary: {name} has the same value twice")
    return checked


def text_of(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def point_name(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={text_of(shown(value))}" for name, value in settings.items())


def grid(values: Values) -> list[dict[str, Any]]:
    """Every combination. The first setting changes fastest, since figures have it on their axis."""
    return [dict(zip(values, each[::-1], strict=True)) for each in itertools.product(*reversed(values.values()))]


def cases_at(scenario: Scenario, points: Sequence[Mapping[str, Any]], seeds: range, online: bool) -> list[Case]:
    check_count("instances at all the points", len(points) * len(seeds), limits.INSTANCES)
    cases = []
    for settings in points:
        with about(name := point_name(settings)):
            drawn = draw_cases(scenario.replace(**settings), seeds, online, name, len(points))
        cases += [dataclasses.replace(case, point=name) for case in drawn]
    return cases
