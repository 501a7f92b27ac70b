"""Named, frozen sets of instances with their bounds. ``benchmarks/freeze_suites.py`` made the file."""

from operator import itemgetter
from pathlib import Path

from jcora.bench.cells import Case
from mec_env import InputError, Scenario, generate
from mec_env.errors import unknown
from mec_env.files.json_text import read_document

FORMAT, VERSION = "jcora-suites", 1
PATH = Path(__file__).with_name("suites.json")


def load_suite(name: str, count: int | None = None) -> tuple[Scenario | None, list[Case]]:
    """The suite's scenario and its first ``count`` cases. A suite of several families has none, and they take turns."""
    suites = read_document(PATH, FORMAT, VERSION)["suites"]
    if name not in suites:
        raise unknown("suite", name, suites)
    families = suites[name].get("families", {"": suites[name]})
    scenarios = {family: Scenario.parse(each["scenario"]) for family, each in families.items()}
    stored = sorted(
        ((*row, family) for family, each in families.items() for row in each["instances"]), key=itemgetter(0)
    )
    if count and count > len(stored):
        raise InputError(f"--instances: the suite {name} has only {len(stored)}")
    cases = []
    for seed, digest, bound, family in stored[:count]:
        cases.append(Case.of(f"{family} seed {seed}".strip(), generate(scenarios[family], seed), seed, bound))
        if cases[-1].digest != digest:
            raise InputError(f"suite {name}: {cases[-1].name} gives another instance here than the frozen one")
    return scenarios.get(""), cases
