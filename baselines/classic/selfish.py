"""The rival of the multi-agent environments, in which every user looks only to its own next request."""

import numpy as np

from baselines.classic.one_pass import cheapest_action
from baselines.gtda.inner_loop import GtdaLoop
from baselines.result import Answer, Job
from mec_env.multi_agent.episode import Society


def selfish(job: Job) -> Answer:
    """The parallel form: on one snapshot, each user takes the action that costs it least now."""
    society, random = (
        Society(instance=job.instance, inner_loop=GtdaLoop(job.allocator)),
        np.random.default_rng(job.seed),
    )
    society.reset(0)
    while not society.over:
        actions = {}
        for agent in society.shuffled(random):
            society.queues.call(agent)
            actions[agent] = cheapest_action(society.episode)
        society.book(actions)
    return Answer(society.dynamics.solution(0))
