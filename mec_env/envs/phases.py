"""The compiled phases of a step, for one episode and for a batch. An inner loop's own kernels come between them."""

from typing import NamedTuple

from mec_env.aliases import Array
from mec_env.compiled.jit import inline_kernel, kernel
from mec_env.core.episode import Episode, carry_out, finished, prefetch_chains, prefetch_requests
from mec_env.core.offers import allowed, offer_next_functions, quote
from mec_env.core.records import row
from mec_env.observations.observer import Observer, expect, restart, write


class Exchange(NamedTuple):
    """What goes into a step and comes out, with a row for each episode."""

    actions: Array  # masked ones are replaced
    rewards: Array
    ended: Array  # an episode that has ended ignores its next action, and is then no longer marked
    observations: Array
    masks: Array


@inline_kernel
def prefetch_ahead(episodes: Episode, observers: Observer, index: int) -> None:
    """While episode ``index`` is stepped, memory is fetched for the next two."""
    following, after_that = index + 1, index + 2
    if after_that < len(episodes.ledger.totals):
        prefetch_requests(row(episodes, after_that))
        prefetch_chains(row(episodes, following))
        expect(row(observers, following), row(episodes, following))


@inline_kernel
def needs_replacing(exchange: Exchange, index: int) -> bool:
    return not (exchange.ended[index] or exchange.masks[index, exchange.actions[index]])


@inline_kernel
def act(episode: Episode, exchange: Exchange, index: int, slave: bool) -> bool:
    """Book an episode's action, which is allowed. Return whether that ends it."""
    if exchange.ended[index]:
        exchange.rewards[index], exchange.ended[index] = 0.0, False
    else:
        exchange.rewards[index] = -carry_out(episode, exchange.actions[index], slave)
        exchange.ended[index] = finished(episode)
    return bool(exchange.ended[index])


@inline_kernel
def show(episode: Episode, observer: Observer, exchange: Exchange, index: int) -> None:
    """Quote the offers, then write the mask and the observation."""
    mask, out = exchange.masks[index], exchange.observations[index]
    if episode.offers.question[0].by_function:  # the agent lays out the walk, so no inner loop has offered any
        offer_next_functions(episode.ledger, episode.offers)
    quote(episode.ledger, episode.offers)
    for action in range(len(mask)):
        mask[action] = allowed(episode.offers, action)
    for entry in range(len(out)):
        out[entry] = 0.0
    write(observer, episode, out)


@kernel
def restart_observers(episodes: Episode, observers: Observer, indices: Array) -> None:
    for index in indices:
        restart(row(observers, index), row(episodes, index))


@kernel
def act_in_all(episodes: Episode, exchange: Exchange, slave: bool) -> None:
    for index in range(len(exchange.actions)):
        act(row(episodes, index), exchange, index, slave)


@kernel
def show_all(episodes: Episode, observers: Observer, exchange: Exchange) -> None:
    for index in range(len(exchange.actions)):
        show(row(episodes, index), row(observers, index), exchange, index)
