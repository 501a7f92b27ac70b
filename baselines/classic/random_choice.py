"""``random``, the floor: any unmasked action, with equal chance."""

import numpy as np

from baselines.playing import game_of
from baselines.result import Answer, Job


def random_choice(job: Job) -> Answer:
    game, random = game_of(job), np.random.default_rng(job.seed)
    return Answer(game.play(lambda: int(random.choice(np.flatnonzero(game.mask)))))
