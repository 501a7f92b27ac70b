"""Which request each agent has at hand. Static and online play differ only in this."""

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.episode import NO_REQUEST, Episode
from mec_env.core.records import row
from mec_env.envs.dynamics import Dynamics
from mec_env.multi_agent.owners import Owners


class Queues:
    """The base, for an online episode: only the owner of the latest arrival has a request, and none has later ones.

    Attributes:
        queue, later: once a request is called, its agent's later ones are ``queue[later[0] : later[1]]``.
    """

    def __init__(self, dynamics: Dynamics, owners: Owners) -> None:
        self._dynamics, self._owners, self._requests = dynamics, owners, dynamics.episodes.ledger.requests
        self.queue, self.later = np.zeros(self._requests.size, np.int64), np.zeros(2, np.int64)

    def restart(self) -> None:
        """The episode has just begun."""

    def deciding(self) -> list[int]:
        """The agents that have a request at hand."""
        request = int(self._dynamics.question(0)["request"])
        return [] if request == NO_REQUEST else [int(self._owners.of(self._requests[0, request]))]

    def call(self, agent: int) -> None:
        """Make that agent's request the episode's question."""

    def advance(self, agent: int) -> None:
        """Its request is decided."""


@kernel
def _bring_forward(episodes: Episode, turn_of: Array, queue: Array, later: Array) -> None:
    """Swap the request just before ``later`` with the one whose turn it is, in a batch of one."""
    episode = row(episodes, 0)
    question, order, wanted = episode.question[0], episode.order, queue[later[0] - 1]
    displaced, turn = order[question.turn], turn_of[wanted]
    order[turn], turn_of[displaced] = displaced, turn
    order[question.turn], turn_of[wanted] = wanted, question.turn


class StaticQueues(Queues):
    """Each agent takes its requests in the order of ``JCORA-v0``, which among them depends on no one else's."""

    def __init__(self, dynamics: Dynamics, owners: Owners) -> None:
        super().__init__(dynamics, owners)
        self._turn_of = np.zeros_like(self.queue)
        self._bring_forward = BoundKernel(_bring_forward, dynamics.episodes, self._turn_of, self.queue, self.later)
        self._next: list[int] = []
        self._end: list[int] = []

    def restart(self) -> None:
        order = self._dynamics.episodes.order[0, : self._dynamics.totals(0)["count"]]
        agents = self._owners.of(self._requests[0, order])
        self._turn_of[order] = np.arange(len(order))
        self.queue[: len(order)] = order[np.argsort(agents, kind="stable")]
        ends = np.bincount(agents, minlength=len(self._owners.names)).cumsum().tolist()
        self._next, self._end = [0, *ends][:-1], ends

    def deciding(self) -> list[int]:
        return [agent for agent, end in enumerate(self._end) if self._next[agent] < end]

    def call(self, agent: int) -> None:
        self.later[:] = self._next[agent] + 1, self._end[agent]
        self._bring_forward()
        self._dynamics.look()

    def advance(self, agent: int) -> None:
        self._next[agent] += 1
