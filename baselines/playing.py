"""For solvers that take the environments' actions. Most read the ledger, and need no observation."""

from collections.abc import Callable

from baselines.gtda.inner_loop import GtdaLoop
from baselines.result import Job
from mec_env import Solution
from mec_env.envs.dynamics import Dynamics, OnlineDynamics
from mec_env.scenario.sources import Replay, Source

Act = Callable[[], int]  # gives the action for the request at hand


class Game:
    """One episode of ``JCORA-v0`` or ``JCORA-Online-v0``.

    Attributes:
        episode, mask, observation: views that follow the play.
        batch: the episode, as a batch of one.
    """

    def __init__(self, source: Source, observation: str | None = None, allocator: str = "native") -> None:
        kind = OnlineDynamics if source.online else Dynamics
        self.dynamics = kind(source, GtdaLoop(allocator), 1, observation)
        self.batch = self.dynamics.episodes
        self.episode, self.mask = self.batch.row(0), self.dynamics.exchange.masks[0]
        self.layout, self.observation = self.dynamics.layout, self.dynamics.exchange.observations[0]

    def play(self, act: Act) -> Solution:
        self.dynamics.reset_alone(0)
        ended = 0
        while not ended:
            self.dynamics.exchange.actions[0] = act()
            ended = self.dynamics.step()
        return self.dynamics.solution(0)


def game_of(job: Job, observation: str | None = None) -> Game:
    return Game(Replay(job.instance), observation, job.allocator)
