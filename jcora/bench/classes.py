"""The classes of request in a benchmark's rows, with the names that their scenario gives them."""

from collections.abc import Mapping, Sequence

import numpy as np

from jcora.bench.cells import Case, ClassValues
from jcora.reports.latency import CLASS_VALUES, LATENCIES, MOST_CLASSES
from jcora.reports.rows import Row, unserved
from mec_env import Instance, Scenario
from mec_env.scenario.settings import RequestClass, UserClass


def _drawn(instance: Instance) -> list[ClassValues]:
    return list(np.unique(instance.request_classes).tolist())


def _names_for(values: ClassValues, scenario: Scenario) -> list[str]:
    """A class that has no deadline takes its user's, and then also the name of the user's class."""
    deadline_s, penalty, delay_cost = values
    kinds = scenario.user_classes or (UserClass(),)
    users = [kind.name for kind in kinds if (kind.deadline_s or scenario.deadline_s) == deadline_s]
    whose = " and ".join(users) if len(users) < len(kinds) and all(users) else ""
    names = []
    for each in scenario.request_classes or (RequestClass(),):
        own_penalty = scenario.reject_penalty if each.reject_penalty is None else each.reject_penalty
        own_delay_cost = scenario.delay_cost_per_s if each.delay_cost_per_s is None else each.delay_cost_per_s
        if (own_penalty, own_delay_cost) != (penalty, delay_cost):
            continue
        if each.deadline_s == deadline_s:
            names.append(each.name)
        elif each.deadline_s is None and users:
            names.append(" of ".join(filter(None, (each.name, whose))))
    return names


def class_names(scenario: Scenario, instance: Instance) -> dict[ClassValues, str]:
    """An instance holds only the values of its classes, so classes with the same values share a joint name."""
    named = any(each.name for each in scenario.request_classes) or any(each.name for each in scenario.user_classes)
    if not named or len(drawn := _drawn(instance)) > MOST_CLASSES:
        return {}
    names = {values: _names_for(values, scenario) for values in drawn}
    return {values: " and ".join(name or "unnamed" for name in own) for values, own in names.items() if any(own)}


def with_classes(rows: Sequence[Row], cases: Mapping[str, Case]) -> list[Row]:
    """If the instances have several classes between them, the row of one that drew only one lists that class too."""
    drawn = {name: _drawn(cases[name].instance) for name in {row["instance"] for row in rows}}
    if len({values for own in drawn.values() for values in own}) < 2:
        return list(rows)
    joined = []
    for row in rows:
        own, names, classes = drawn[row["instance"]], cases[row["instance"]].class_names, row.get("classes") or []
        if len(own) == 1 and "error" not in row:
            totals = {
                "requests": row["requests"],
                "rejected": unserved(row),
                **{name: row.get(name) for name in LATENCIES},
            }
            classes = [{**dict(zip(CLASS_VALUES, own[0], strict=True)), **totals}]
        named = [{**each, "name": names.get(tuple(each[name] for name in CLASS_VALUES), "")} for each in classes]
        joined.append({**row, "classes": named} if named else row)
    return joined
