"""``best-rule``: for each online suite, the best rule with no learning, with constants tuned for that suite.

``benchmarks/tune_online.py`` writes the file, from validation seeds.
"""

from pathlib import Path

from baselines import Result
from baselines.online.rivals import RULES, by_rule
from baselines.result import Job, scored
from baselines.solvers import warm_up
from baselines.timer import Timer
from mec_env import InputError, Instance
from mec_env.errors import unknown
from mec_env.files.json_text import read_document

FORMAT, VERSION = "jcora-tuned-rules", 1
PATH = Path(__file__).with_suffix(".json")
BEST_RULE = "best-rule"


def names_a_tuned_rule(entry: object) -> bool:
    return isinstance(entry, str) and entry.partition("@")[0] == BEST_RULE


class TunedRule:
    """The solver of the name ``best-rule@SUITE``."""

    def __init__(self, name: str) -> None:
        suite, rules = name.partition("@")[2], read_document(PATH, FORMAT, VERSION)["suites"]
        if not suite:
            raise InputError(f"{BEST_RULE} belongs to an online suite; give the suite, or write {BEST_RULE}@SUITE")
        if suite not in rules:
            raise InputError(f"{BEST_RULE}: {unknown('online suite', suite, rules)}")
        self.kind = rules[suite]["rule"]
        self.rule = RULES[self.kind](**rules[suite]["constants"])

    def __call__(self, instance: Instance, time_limit: float | None, seed: int, allocator: str | None) -> Result:
        if not instance.online:
            raise InputError(f"{BEST_RULE} solves only online instances")
        warm_up(self.kind, "native", True, instance.limited or instance.timed)
        timer = Timer(time_limit)
        return scored(instance, by_rule(self.rule, Job(instance, timer, seed, "native")), timer)
