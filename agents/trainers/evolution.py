"""Training by evolution strategies: try weights a little to either side on the same instance, and move to the cheaper.

It needs no critic, and it improves greedy play itself, in which one rejection outweighs a thousand small savings.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch

from mec_env.aliases import Array

# The cost of each of some weights, all on one new instance.
Costs = Callable[[Sequence[Array]], Sequence[float]]


def generations_of(
    first: Array,
    costs: Costs,
    random: np.random.Generator,
    generations: int,
    pairs: int,
    learning_rate: float,
    largest_effect: float,
) -> Iterator[Array]:
    """Yield the weights after each generation. Weights count in deviations of their trials.

    Args:
        pairs: of episodes, in a generation.
        learning_rate: at the start; it falls linearly.
        largest_effect: of one pair, as the logarithm of its costs' ratio.
    """
    weights = torch.tensor(first)
    optimizer = torch.optim.Adam([weights], betas=(0.9, 0.99))
    for generation in range(generations):
        gradient = np.zeros_like(first)
        for _ in range(pairs):
            trial = random.standard_normal(len(first))
            plus, minus = costs([weights.numpy() + sign * trial for sign in (1, -1)])
            gradient += np.clip(np.log(plus / minus), -largest_effect, largest_effect) * trial
        optimizer.param_groups[0]["lr"] = learning_rate * (1 - generation / generations)
        weights.grad = torch.from_numpy(gradient)
        optimizer.step()
        yield weights.numpy().copy()
