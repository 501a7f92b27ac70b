"""For solvers that take the environments' actions. Most read the ledger, and need no observation."""

from collections.abc import Callable

from baselines.gtda.inner_loop import GtdaLoop
from baselines.result import Job
from mec_env import Solution
from mec_env.envs.dynamics import Dynamics, OnlineDynamics
from mec_env.scenario.sources import Replay


class Game:
    """One episode of ``JCORA-v0`` or ``JCORA-Online-v0`` on a job's instance.

    Attributes:
        episode, mask, observation: views that follow the play.
        batch: the episode, as a batch of one.
    """

    def __init__(self, job: Job, observation: str | None = None) -> None:
        kind = OnlineDynamics if job.instance.online else Dynamics
        self._dynamics = kind(Replay(job.instance), GtdaLoop(job.allocator), 1, observation)
        self._dynamics.reset_alone(0)
        self.batch = self._dynamics.episodes
        self.episode, self.mask = self.batch.row(0), self._dynamics.exchange.masks[0]
        self.layout, self.observation = self._dynamics.layout, self._dynamics.exchange.observations[0]

    def play(self, act: Callable[[], int]) -> Solution:
        ended = 0
        while not ended:
            self._dynamics.exchange.actions[0] = act()
            ended = self._dynamics.step()
        return self._dynamics.solution(0)
