"""Named, frozen sets of instances with their bounds. ``benchmarks/freeze_suites.py`` made the file."""

from pathlib import Path

from jcora.bench.cells import Case
from mec_env import InputError, Scenario, generate
from mec_env.errors import unknown
from mec_env.files.json_text import read_document

FORMAT, VERSION = "jcora-suites", 1
PATH = Path(__file__).with_name("suites.json")


def load_suite(name: str, count: int | None = None) -> tuple[Scenario, list[Case]]:
    """The suite's scenario and its first ``count`` cases."""
    suites = read_document(PATH, FORMAT, VERSION)["suites"]
    if name not in suites:
        raise unknown("suite", name, suites)
    scenario, stored = Scenario.parse(suites[name]["scenario"]), suites[name]["instances"]
    if count and count > len(stored):
        raise InputError(f"--instances: the suite {name} has only {len(stored)}")
    cases = []
    for seed, digest, bound in stored[:count]:
        cases.append(Case.of(f"seed {seed}", generate(scenario, seed), seed, bound))
        if cases[-1].digest != digest:
            raise InputError(f"suite {name}: seed {seed} gives another instance here than the frozen one")
    return scenario, cases
