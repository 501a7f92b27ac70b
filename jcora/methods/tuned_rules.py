"""``best-rule``: for each online suite, the best rule with no learning, with constants tuned for that suite.

``benchmarks/tune_online.py`` writes the file, from validation seeds. The constants for queues are in
``baselines/queues/parameters.py``. With queues and no suite, the rule chooses among those by the load so far.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from baselines import Result
from baselines.online.rivals import RULES, by_rule
from baselines.queues import solvers as queued
from baselines.queues.parameters import TUNED
from baselines.result import Job, scored
from baselines.solvers import solve, warm_up
from baselines.timer import Timer
from mec_env import InputError, Instance
from mec_env.errors import unknown
from mec_env.files.json_text import read_document
from mec_env.problem.checks import check_reserves

FORMAT, VERSION = "jcora-tuned-rules", 1
PATH = Path(__file__).with_suffix(".json")
BEST_RULE = "best-rule"
_STATIC_RULE = "On static instances, the best fast rule is price"


def names_a_tuned_rule(entry: object) -> bool:
    return isinstance(entry, str) and entry.partition("@")[0] == BEST_RULE


def check_needs_no_suite(instance: Instance) -> None:
    if not instance.online:
        raise InputError(f"{BEST_RULE} belongs to an online suite. {_STATIC_RULE}")
    if not instance.queues:
        raise InputError(f"{BEST_RULE} belongs to an online suite; give the suite, or write {BEST_RULE}@SUITE")


def _without_a_suite(instance: Instance, time_limit: float | None, seed: int, allocator: str | None) -> Result:
    check_needs_no_suite(instance)
    return solve(instance, BEST_RULE, time_limit, seed, allocator)


def _with_queues(suite: str, instance: Instance, time_limit: float | None, seed: int, allocator: str | None) -> Result:
    if not instance.queues:
        raise InputError(f"{BEST_RULE}@{suite} solves only instances with queues")
    queued.warm_up(BEST_RULE)
    timer = Timer(time_limit)
    return scored(instance, queued.with_charges(instance, TUNED[suite][1]), timer)


def tuned_rule(name: str) -> Callable[[Instance, float | None, int, str | None], Result]:
    """The solver of the name ``best-rule`` or ``best-rule@SUITE``."""
    suite = name.partition("@")[2]
    if suite in TUNED:
        return partial(_with_queues, suite)
    return TunedRule(name) if suite else _without_a_suite


class TunedRule:
    """``best-rule@SUITE``, for a suite whose requests reserve clocks."""

    def __init__(self, name: str) -> None:
        suite, rules = name.partition("@")[2], read_document(PATH, FORMAT, VERSION)["suites"]
        if suite not in rules:
            raise InputError(f"{BEST_RULE}: {unknown('online suite', suite, [*rules, *TUNED])}. {_STATIC_RULE}")
        self.kind = rules[suite]["rule"]
        self.rule = RULES[self.kind](**rules[suite]["constants"])

    def __call__(self, instance: Instance, time_limit: float | None, seed: int, allocator: str | None) -> Result:
        if not instance.online:
            raise InputError(f"{BEST_RULE} solves only online instances")
        check_reserves(instance.queues, "the rule of that suite")
        warm_up(self.kind, "native", True, instance.limited or instance.timed)
        timer = Timer(time_limit)
        return scored(instance, by_rule(self.rule, Job(instance, timer, seed, "native")), timer)
