"""The rival of the multi-agent environments, in which every user looks only to its own next request."""

import numpy as np

from baselines.classic.one_pass import cheapest_action
from baselines.gtda.inner_loop import GtdaLoop
from baselines.result import Answer, Job
from mec_env.multi_agent.episode import MultiAgentEpisode


def selfish(job: Job) -> Answer:
    """The parallel form: on one snapshot, each user takes the action that costs it least now."""
    game, random = (
        MultiAgentEpisode(instance=job.instance, inner_loop=GtdaLoop(job.allocator)),
        np.random.default_rng(job.seed),
    )
    game.reset(0)
    while not game.over:
        actions = {}
        for agent in game.shuffled(random):
            game.queues.call(agent)
            actions[agent] = cheapest_action(game.episode)
        game.book(actions)
    return Answer(game.dynamics.solution(0))
