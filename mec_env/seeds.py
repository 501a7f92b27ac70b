"""Three ranges of instance seeds, so that no agent is tested on what it was trained or chosen on."""

import numbers

from mec_env.errors import InputError, brief

TEST_SEEDS = range(1_000_000)
VALIDATION_SEEDS = range(1_000_000, 2_000_000)
TRAINING_SEEDS = range(2**32, 2**63 - 1)


def check_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"seed: {brief(seed)} must be a whole number from 0 to 2**63 - 1")
    return int(seed)
