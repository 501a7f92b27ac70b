"""Named, frozen sets of instances. ``benchmarks/freeze_suites.py`` made the file.

The families of ``unseen``, on whose kinds the legacy generalists were not trained:

- ``abilene``: a real backbone of 12 nodes, with its delays.
- ``geant-libraries``: GEANT's backbone of 2012, with 6 of the 8 functions on each server.
- ``polska-links``: a real backbone of 12 nodes, with links of 300 kbit/s.
- ``long-chains``: chains of 6 to 8 functions, on ``nearby`` links.
- ``catalogue``: a catalogue of chains, one of which makes its data grow, and three classes of users.
- ``busy-users``: 16 requests for each user.
- ``cloud-rician``: a cloud that no chain returns from, and the noise-limited radio with Rician fading.

The families of ``blind``, with which in view no solver, agent or constant of release 0.3.0 was designed:

- ``nobel-memory``: a real backbone of 14 nodes, with limited memory.
- ``many-functions``: 24 functions, of which each of 9 servers has 14.
- ``growing-data``: data that grows along every chain, on a ring of narrow links.
- ``shared-cloud``: a shared uplink, a cloud and a cost of delay together.
- ``urgent-overload``: more load than fits, from urgent requests with a high penalty and optional ones with a low one.

``online-trace`` has episodes of 500 arrivals from a synthetic trace, with sessions of several requests and with
log-normal holding times and sizes.
"""

from operator import itemgetter
from pathlib import Path
from typing import Any

from jcora.bench.cells import Case
from jcora.bench.draws import draw_cases
from mec_env import InputError, Scenario
from mec_env.errors import unknown
from mec_env.files.json_text import read_document
from mec_env.scenario.settings import LOADS

FORMAT, VERSION = "jcora-suites", 2
PATH = Path(__file__).with_name("suites.json")


def _read() -> dict[str, Any]:
    return dict(read_document(PATH, FORMAT, VERSION)["suites"])


def suite_names() -> list[str]:
    return list(_read())


def _scenario(settings: dict[str, Any]) -> Scenario:
    """A suite's trace lies beside the file of suites."""
    traced = settings.get("arrivals", LOADS[0]) not in LOADS
    return Scenario.parse({**settings, "arrivals": PATH.with_name(settings["arrivals"])} if traced else settings)


def _families(name: str) -> dict[str, Any]:
    """The only family of most suites has no name."""
    suites = _read()
    if name not in suites:
        raise unknown("suite", name, suites)
    return dict(suites[name].get("families", {"": suites[name]}))


def suite_scenarios(name: str) -> dict[str, Scenario]:
    return {family: _scenario(each["scenario"]) for family, each in _families(name).items()}


def load_suite(name: str, count: int | None = None) -> tuple[Scenario | None, list[Case]]:
    """The suite's scenario and its first ``count`` cases. A suite of several families has none, and they take turns."""
    families = _families(name)
    scenarios = {family: _scenario(each["scenario"]) for family, each in families.items()}
    stored = [(seed, digest, family) for family, each in families.items() for seed, digest in each["instances"]]
    stored.sort(key=itemgetter(0))
    if count and count > len(stored):
        raise InputError(f"--instances: the suite {name} has only {len(stored)}")
    drawn = {}
    for family, scenario in scenarios.items():
        if seeds := [seed for seed, _, own in stored[:count] if own == family]:
            cases = draw_cases(scenario, seeds, families[family].get("online", False), family)
            drawn.update({(family, case.seed): case for case in cases})
    for seed, digest, family in stored[:count]:
        if drawn[family, seed].digest != digest:
            raise InputError(
                f"suite {name}: {drawn[family, seed].name} gives another instance here than the frozen one"
            )
    return scenarios.get(""), [drawn[family, seed] for seed, _, family in stored[:count]]
