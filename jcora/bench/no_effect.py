"""Settings that change no instance, which would give equal rows that look like a finding."""

from collections.abc import Sequence

from jcora.bench.cells import Case
from jcora.bench.vary import Values, grid, point_name
from jcora.reports.setting_text import value_text
from mec_env import Scenario

ONLINE_ONLY = ("arrivals", "arrival_rate_hz", "hold_s", "speed_m_per_s", "day_s", "horizon", "split", "coherence_s")
_STATIC = "only online episodes use it, and this benchmark is static"


def _alike(name: str, vary: Values, digests: dict[str, list[str]]) -> list[list[str]]:
    """The setting's values, in groups that give the same instances whatever the other settings are."""
    others, groups = grid({**vary, name: [None]}), dict[tuple[str, ...], list[str]]()
    for value in vary[name]:
        own = tuple(digest for point in others for digest in digests[point_name({**point, name: value})])
        groups.setdefault(own, []).append(value_text(name, value))
    return list(groups.values())


def notes_on_no_effect(scenario: Scenario | None, vary: Values, cases: Sequence[Case]) -> list[str]:
    unused, notes = () if cases[0].instance.online or scenario is None else ONLINE_ONLY, []
    for name in unused:
        if name not in vary and getattr(scenario, name) != Scenario.model_fields[name].default:
            notes.append(f"Setting {name} has no effect: {_STATIC}.")
    digests: dict[str, list[str]] = {}
    for case in cases:
        digests.setdefault(case.point, []).append(case.digest)
    for name in vary:
        groups = _alike(name, vary, digests)
        if len(groups) == 1 and len(vary[name]) > 1:
            cause = _STATIC if name in unused else "every value gives the same instances"
            notes.append(f"Varying {name} has no effect: {cause}.")
        else:
            notes += [f"The values {' and '.join(own)} of {name} give the same instances." for own in groups if own[1:]]
    return notes
