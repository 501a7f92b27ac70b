"""The random numbers behind a setting's distribution."""

import numpy as np

from mec_env.aliases import Array
from mec_env.compiled.jit import allocating_kernel
from mec_env.core.chance import start_stream, uniform

_FIRST_SETTING_STREAM = -(2**42)  # far from the streams of users, walkers and devices


@allocating_kernel
def _shares(seed: int, setting: int, keys: Array) -> Array:
    shares, random = np.empty(len(keys)), np.empty(1, np.uint64)
    start_stream(random, seed, _FIRST_SETTING_STREAM - setting)
    own_seed = random[0]
    for k in range(len(keys)):
        start_stream(random, own_seed, keys[k])
        shares[k] = uniform(random, 0.0, 1.0)
    return shares


def shares_of(seed: int, setting: int, keys: Array) -> Array:
    """A number in [0, 1) for each key. Each has a stream of its own, so none depends on which others are asked for."""
    return _shares(seed, setting, np.array(keys, np.int64))
