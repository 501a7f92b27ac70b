"""Training by evolution strategies: try weights a little to either side on the same instance, and move to the cheaper.

It needs no critic, and it improves greedy play itself, in which one rejection outweighs a thousand small savings.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.stats import rankdata

from mec_env.aliases import Array
from mec_env.core.tolerances import TINY
from mec_env.envs.reset_options import training_seed

# The costs of some weight vectors, all on the training instance of one seed.
Costs = Callable[[Array, int], Array]
_RANKED = 0.5  # the share of the generations in which a pair counts by its rank


class MirroredSearch:
    """Adam on the gradient that mirrored pairs of trials estimate. Weights count in deviations of their trials."""

    def __init__(self, first: Array) -> None:
        self._weights = torch.tensor(first)
        self.optimizer = torch.optim.Adam([self._weights], betas=(0.9, 0.99))

    @property
    def weights(self) -> Array:
        """A view, which each step changes."""
        return self._weights.numpy()

    def step(self, trials: Iterable[Array], effects: Iterable[float], learning_rate: float) -> None:
        """An effect says how much more the weights cost with a trial added than with it taken away."""
        gradient = np.zeros_like(self.weights)
        for trial, effect in zip(trials, effects, strict=True):
            gradient += effect * trial
        self._weights.grad, self.optimizer.param_groups[0]["lr"] = torch.from_numpy(gradient), learning_rate
        self.optimizer.step()


def effects_of(costs: Array, progress: float) -> Array:
    """From costs of the shape (pairs, 2): the logarithms of their ratios, scaled to a mean square of 1.

    Early on, ranks keep a few disasters from drowning the rest. Later they would make light of rare rejections.
    """
    effects = np.log(costs[:, 0] + TINY) - np.log(costs[:, 1] + TINY)
    if progress < _RANKED:
        effects = np.sign(effects) * rankdata(np.abs(effects))
    return np.asarray(effects / (np.sqrt(np.mean(effects**2)) + TINY))


class Recipe(NamedTuple):
    """The choices of the search that differ between the environments."""

    effects: Callable[[Array, float], Array] = effects_of
    last_deviation: float = 0.4  # as a share of the first
    pairs_per_instance: int = 1


DEFAULT_RECIPE = Recipe()


def evolve_once(
    search: MirroredSearch,
    costs: Costs,
    random: np.random.Generator,
    pairs: int,
    progress: float,
    learning_rate: float,
    run: Callable[..., Iterable[Any]] = map,
    recipe: Recipe = DEFAULT_RECIPE,
) -> None:
    """One generation, in which both sides of a pair play the same instance.

    Args:
        progress: the share of all generations that are over. The trials and the learning rate shrink with it.
        run: maps over the instances, as a pool of threads does. The result does not depend on it.
    """
    trials = random.standard_normal((pairs, len(search.weights)))
    deviation = 1 - (1 - recipe.last_deviation) * progress
    sides = (search.weights + deviation * np.stack((trials, -trials), axis=1)).reshape(2 * pairs, -1)
    together = 2 * recipe.pairs_per_instance
    groups = [sides[first : first + together] for first in range(0, len(sides), together)]
    seeds = [training_seed(random) for _ in groups]
    effects = recipe.effects(np.concatenate(list(run(costs, groups, seeds))).reshape(pairs, 2), progress)
    search.step(trials, effects, learning_rate * (1 - progress))
