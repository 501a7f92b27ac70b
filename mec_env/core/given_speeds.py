"""Speeds that an agent sets. Its entries, from -1 to 1, scale the default speeds, which are on time and fit.

The result is raised until it meets the deadline, and then moved back towards the default until it fits. The delay is
convex in the speeds, so every point on that way meets the deadline too.
"""

from mec_env.aliases import Array, Record
from mec_env.compiled.jit import kernel
from mec_env.core.episode import Episode, at_hand
from mec_env.core.ledger import REJECT, most_speed
from mec_env.core.options import Option, cost_of, load_on, option_at, stages_of
from mec_env.core.records import row
from mec_env.core.walks import compute_time

PACE, SHARE, FIRST_CLOCK = range(3)  # the entries
_MOST_PACE, _MOST_CLOCK = 4.0, 2.0  # the factors for an entry of 1
_MOST_GIVEN_UP = 0.5  # of the time for computing, to a stage whose SHARE is -1


@kernel
def _wanted_share(stage: Record, compute_s: float, entry: float) -> float:
    """For a stage that is not a function, whose speed is a share."""
    if entry >= 0:
        return float(stage.amount + entry * (1 - stage.amount))
    return float(stage.work / (stage.work / stage.amount - entry * _MOST_GIVEN_UP * compute_s))


@kernel
def _write_wanted(request: Record, option: Option, entries: Array, wanted: Array) -> None:
    time_s, seconds = option.head.time_s, 0.0
    for place in range(request.length, option.head.stages):
        wanted[place] = _wanted_share(option.uses[place], compute_time(request, option.head.time_s), entries[SHARE])
        time_s -= option.uses[place].work / wanted[place]
    for depth, stage in enumerate(option.uses[: request.length]):
        own = entries[min(FIRST_CLOCK + depth, len(entries) - 1)]
        wanted[depth] = stage.amount * _MOST_PACE ** entries[PACE] * _MOST_CLOCK**own
        seconds += stage.work / wanted[depth]
    for depth in range(request.length):
        wanted[depth] *= max(seconds / time_s, 1.0)


@kernel
def _part_that_fits(default: float, wanted: float, most: float) -> float:
    """Of the way from ``default`` to ``wanted``."""
    return min(max(most - default, 0.0) / (wanted - default), 1.0) if wanted > default else 1.0


@kernel
def give_speeds(episodes: Episode, action: int, entries: Array, wanted: Array) -> None:
    """In a batch of one, set the speeds and the cost of an allowed action before it is taken. ``wanted`` is scratch."""
    episode = row(episodes, 0)
    ledger, option = episode.ledger, option_at(episode.options, action)
    if option.head.mode == REJECT:
        return
    request, stages, part = at_hand(episode), stages_of(option), 1.0
    _write_wanted(request, option, entries, wanted)
    for stage in stages:
        total = 0.0
        for place, other in enumerate(stages):
            total += wanted[place] if other.resource == stage.resource else 0.0
        part = min(part, _part_that_fits(load_on(option, stage.resource), total, most_speed(ledger, stage.resource)))
    for place, stage in enumerate(stages):
        stage.amount += part * (wanted[place] - stage.amount)
    option.head.cost = cost_of(ledger, request, option)
