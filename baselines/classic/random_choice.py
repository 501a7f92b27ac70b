"""``random``, the floor: any unmasked action, with equal chance."""

import numpy as np

from baselines.playing import Game
from baselines.result import Answer, Job


def random_choice(job: Job) -> Answer:
    game, random = Game(job), np.random.default_rng(job.seed)
    return Answer(game.play(lambda: int(random.choice(np.flatnonzero(game.mask)))))
