"""The rivals on online instances."""

from collections.abc import Callable
from functools import partial

import numpy as np

from baselines.classic.random_choice import play, random_policy
from baselines.online import rules as online_rules
from baselines.result import Answer, Job
from mec_env.envs import JcoraOnlineEnv

# Each rule with its knobs, as ``benchmarks/tune_online.py`` found them on training seeds.
RULES = {
    "gtda": (online_rules.GTDA, (0.88,)),
    "local-first": (online_rules.LOCAL_FIRST, (0.68,)),
    "price": (online_rules.PRICE, (2.366, 13.789, 0.007, 0.22)),
}


def _by_rule(name: str, job: Job) -> Answer:
    env, action = JcoraOnlineEnv(instance=job.instance), np.zeros(1, np.int64)
    rule, knobs = RULES[name][0], np.array(RULES[name][1])
    env.reset()

    def act() -> int:
        online_rules.act(env._dynamics.batch, rule, knobs, action)
        return int(action[0])

    return Answer(play(env, act))


ONLINE: dict[str, Callable[[Job], Answer]] = {
    **{name: partial(_by_rule, name) for name in RULES},
    "random": random_policy,
}
