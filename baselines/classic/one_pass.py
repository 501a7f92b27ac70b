"""Rules that decide each request once, in its turn, and plan nothing. They play static and online instances alike."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from baselines.gtda.slave_problem import Slave
from baselines.gtda.step_0 import most_that_fit
from baselines.playing import Act, Game, game_of
from baselines.result import Answer, Job
from mec_env.core.convert import ledger_of
from mec_env.core.episode import NO_REQUEST, STAY_LOCAL, Episode
from mec_env.core.ledger import LOCAL, REJECT


@dataclass(frozen=True)
class OnePass:
    """A solver. ``actor`` gives its way to act in a game, which shows it that ``observation``."""

    actor: Callable[[Game], Act]
    observation: str | None = None

    def __call__(self, job: Job) -> Answer:
        game = game_of(job, self.observation)
        return Answer(game.play(self.actor(game)))


def _local_or_reject(game: Game) -> Act:
    return lambda: STAY_LOCAL if game.mask[STAY_LOCAL] else len(game.mask) - 1


all_local_online = OnePass(_local_or_reject)


def all_local(job: Job) -> Answer:
    """Nothing is offloaded. Each device keeps as many requests as fit at their least clocks, and rejects the rest."""
    ledger = ledger_of(job.instance)
    for first, last, capacity in ledger.users[["first", "last", "capacity"]].tolist():
        requests = ledger.requests[first:last]
        kept = most_that_fit(requests["local_least"], requests["local_cost"], capacity)
        requests["mode"] = np.where(kept, LOCAL, REJECT)
    return Answer(Slave(job.allocator).conclude(job.instance, ledger))


def _cheapest_server(episode: Episode) -> tuple[int, float]:
    """Its action and cost, which is infinite if none is open. The one with most free clock wins a tie."""
    costs = episode.options.head["cost"][1:-1]
    server = np.lexsort((-episode.ledger.free[: len(costs)], costs))[0]
    return 1 + int(server), float(costs[server])


def _edge_first(game: Game) -> Act:
    """Each request goes to its cheapest server. Only if none has room does it stay, or is rejected."""

    def act() -> int:
        action, cost = _cheapest_server(game.episode)
        return action if cost < np.inf else int(game.mask.argmax())

    return act


def cheapest_action(episode: Episode) -> int:
    question = episode.question[0]
    if question["request"] == NO_REQUEST:  # an instance without requests still takes one step
        return STAY_LOCAL
    local = STAY_LOCAL, episode.options.head["cost"][STAY_LOCAL]
    reject = 1 + len(episode.ledger.servers), episode.ledger.requests["penalty"][question["request"]]
    return min(local, _cheapest_server(episode), reject, key=lambda option: option[1])[0]


def _cheapest(game: Game) -> Act:
    """Each request takes the action that adds least to the cost now."""
    return lambda: cheapest_action(game.episode)


def _over_clearing(game: Game) -> Act:
    """What the priced observation gives with no learning: offload if the bid is over the clearing price."""
    layout, (_, servers) = game.layout, game.layout.split(game.observation)
    saving, spare = (servers[:, layout.server_names.index(name)] for name in ("priced_saving", "spare_at_clearing"))
    bid_over_clearing = layout.index("bid_over_clearing")

    def act() -> int:
        best = 1 + int(np.lexsort((spare, saving, game.mask[1:-1]))[-1])
        leaves = game.observation[bid_over_clearing] > 0 or not game.mask[STAY_LOCAL]
        return best if leaves and game.mask[best] else int(game.mask.argmax())

    return act


all_edge, greedy, threshold = OnePass(_edge_first), OnePass(_cheapest), OnePass(_over_clearing, "priced")
