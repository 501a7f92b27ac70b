"""``JCORA-Queue-v0`` and its batch."""

from typing import Any

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import BoundKernel, kernel
from mec_env.core.episode import NO_REQUEST, Episode, new_episodes
from mec_env.core.records import row
from mec_env.drawing.scene import Scene
from mec_env.envs.base import DEFAULT_LOOP
from mec_env.envs.dynamics import Dynamics, Exchange
from mec_env.envs.origin import origin_of, with_origin
from mec_env.envs.sequential import JcoraEnv
from mec_env.envs.vector import JcoraVectorEnv
from mec_env.errors import InputError
from mec_env.observations.choice import PRICED
from mec_env.observations.layout import ObservationLayout
from mec_env.problem.solution import Solution
from mec_env.queues.dynamics import backlog, cheapest_action, decide, make_offers, reject_action
from mec_env.queues.observation import layout_of, observe
from mec_env.queues.spending import measure_steps
from mec_env.queues.state import state_of
from mec_env.queues.tables import Queues, decisions_of, load, new_queues, solution_of
from mec_env.scenario.sources import Source

PRESET = "queues"


@kernel
def _load_all(episodes: Episode, batch: Queues, indices: Array) -> None:
    for index in indices:
        load(row(batch, index), row(episodes, index).ledger)


@kernel
def _decide_in_all(episodes: Episode, batch: Queues, exchange: Exchange) -> int:
    """Return how many episodes end. One that had ended ignores its action, and is then no longer marked."""
    endings = 0
    for index in range(len(exchange.actions)):
        queues, totals = row(batch, index), episodes.ledger.totals[index, 0]
        progress, exchange.rewards[index] = queues.progress[0], 0.0
        if not (exchange.ended[index] or exchange.masks[index, exchange.actions[index]]):
            exchange.actions[index] = cheapest_action(queues)
        if not exchange.ended[index] and progress.turn < progress.count:
            exchange.rewards[index] = -decide(queues, exchange.actions[index])
            totals.cost = progress.cost
            totals.rejected += exchange.actions[index] == reject_action(queues)
        exchange.ended[index] = not exchange.ended[index] and progress.turn >= progress.count
        endings += exchange.ended[index]
    return endings


@kernel
def _observe_all(episodes: Episode, batch: Queues, exchange: Exchange) -> None:
    for index in range(len(exchange.actions)):
        queues, question = row(batch, index), episodes.question[index, 0]
        question.turn = queues.progress[0].turn
        question.request = question.turn if question.turn < queues.progress[0].known else NO_REQUEST
        make_offers(queues)
        if exchange.observations.shape[1]:  # a user's own observation needs none of these entries
            observe(queues, exchange.observations[index])
        for action, offer in enumerate(queues.offers):
            exchange.masks[index, action] = offer.rise < np.inf


@kernel
def _measure_backlogs(batch: Queues, index: int, backlogs: Array) -> None:
    queues, servers = row(batch, index), len(backlogs) - 2
    if queues.progress[0].turn < queues.progress[0].known:
        request = queues.requests[queues.progress[0].turn]
        for place in range(len(backlogs)):
            backlogs[place] = backlog(queues, place + (request.device - servers) * (place >= servers), request.arrival)


class QueueDynamics(Dynamics):
    """The ledgers hold the instances and the totals, and reserve nothing."""

    online = queued = True

    def _lay_out(self, source: Source, size: int) -> ObservationLayout:
        if not (self._observation in (None, PRICED) or callable(self._observation)):
            raise InputError("observation: JCORA-Queue-v0 has its own, or takes a function of the state")
        self._source, self.episodes = source, new_episodes(source.blank(size), 1, online=True)
        self.queues = new_queues(self.episodes.ledger)
        servers = len(self.episodes.ledger.servers)
        return ObservationLayout((), (), servers) if callable(self._observation) else layout_of(servers)

    def _bind_phases(self) -> None:
        self._decide = BoundKernel(_decide_in_all, self.episodes, self.queues, self.exchange)
        self._observe = BoundKernel(_observe_all, self.episodes, self.queues, self.exchange)
        self._replace_masked = self._bring = self._offer_walks = self._propose  # type: ignore[assignment]

    def _propose(self) -> None:
        """The two compiled phases leave nothing for the others to do."""

    def _bind_measuring(self, accounts: Array) -> BoundKernel:
        return BoundKernel(measure_steps, self.episodes, self.queues, self.exchange.ended, accounts)

    def _restart_tables(self, indices: Array) -> None:
        _load_all(self.episodes, self.queues, indices)

    def state(self, index: int) -> Any:
        backlogs = np.zeros(self.layout.num_servers + 2, np.int64)
        _measure_backlogs(self.queues, index, backlogs)
        return state_of(self.queues.row(index), self.episodes.ledger.row(index), backlogs)

    def solution(self, index: int) -> Solution:
        return solution_of(self.instance(index), self.queues.requests["action"][index])


def _arguments(scenario: Any, instance: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """The default scenario is the preset with queues."""
    if settings.get("inner_loop", DEFAULT_LOOP) != DEFAULT_LOOP:
        raise InputError("inner_loop: JCORA-Queue-v0 has none, since a chain runs whole and at a full clock")
    if scenario is None and instance is None and not any(map(settings.get, ("instances", "generator"))):
        scenario = PRESET
    return {"scenario": scenario, "instance": instance, **settings}


def _forget_the_loop(space: Any) -> None:
    with_origin(space, {name: value for name, value in origin_of(space).items() if name != "inner_loop"})


class JcoraQueueEnv(JcoraEnv):
    """``JCORA-Queue-v0``: send each request, as it arrives, to a first-in, first-out queue.

    Each device's CPU, each device's uplink and each server serves one request at a time, at full speed. A request that
    has not finished by its deadline is dropped there, and pays its penalty.

    Action: ``Discrete(V + 2)``. 0 runs the request on its device, ``1 + m`` sends it to server ``m``, and the last
    rejects it. A server is masked if it lacks a function of the chain, or is more than one link from home. An action
    that ends in a drop is not masked. A masked action is replaced by the one that adds least to the cost.

    Observation: a float32 ``Box`` in [-1, 1], whose entries ``layout`` names and ``docs/queues.md`` defines.
    ``state`` is a ``QueueState``, which is also what your own ``observation`` and ``reward`` are given.

    Reward: minus the rise in the cost of all requests, if nothing more were to arrive. That includes the harm to those
    that the request overtakes, so the rewards sum to minus the cost of ``solution``.

    Info: as in ``JCORA-Online-v0``, and at the end also the count of ``dropped`` requests.

    The default scenario is ``"queues"``, and any other is given ``queues="fifo"``. There is no ``inner_loop``.
    Endings and the other arguments are as in ``JCORA-Online-v0``.
    """

    env_id = "JCORA-Queue-v0"
    dynamics_class = QueueDynamics
    dynamics: QueueDynamics

    def __init__(self, scenario: Any = None, instance: Any = None, **settings: Any) -> None:
        super().__init__(**_arguments(scenario, instance, settings))
        _forget_the_loop(self.action_space)

    def get_scene(self) -> Scene:
        decisions = decisions_of(self.instance, self.dynamics.queues.requests["action"][0])
        return Scene(self.instance, decisions, f"Cost {self.get_totals()['cost']:.4g}")


class JcoraQueueVectorEnv(JcoraVectorEnv):
    """The batched ``JCORA-Queue-v0``."""

    env_id = JcoraQueueEnv.env_id
    dynamics_class = QueueDynamics

    def __init__(self, num_envs: int = 1, scenario: Any = None, instance: Any = None, **settings: Any) -> None:
        super().__init__(num_envs, **_arguments(scenario, instance, settings))
        _forget_the_loop(self.single_action_space)
