"""``agents.make_vec_env`` on every id, and the limit on the number of environments."""

import gymnasium as gym
import numpy as np
import pytest

import agents
import mec_env
from mec_env import InputError

SMALL = {"users_per_cell": 1, "horizon": 5}
UNBATCHED = [name for name, spec in gym.registry.items() if name.startswith("JCORA-") and not spec.vector_entry_point]


@pytest.mark.parametrize("env_id", UNBATCHED)
def test_an_id_with_no_batched_form_gives_masks_and_episode_statistics(env_id):
    env = agents.make_vec_env(env_id, 2, scores=True, **SMALL)
    env.seed(3)
    env.reset()
    np.testing.assert_equal(env.action_masks()[1], gym.make(env_id, **SMALL).reset(seed=4)[1]["action_mask"] > 0)
    dones = [False]
    while not dones[0]:
        _, _, dones, infos = env.step(np.zeros((2, *env.action_space.shape), np.float32))
    assert infos[0]["episode"]["r"] == pytest.approx(-infos[0]["cost"], abs=1e-5)


def test_an_unknown_id_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="did you mean 'JCORA-Allocate-v0'"):
        agents.make_vec_env("JCORA-Alocate-v0")


@pytest.mark.parametrize(
    "make",
    [
        lambda count: gym.make_vec("JCORA-v0", count),
        lambda count: gym.make_vec("JCORA-Chain-v0", count),
        lambda count: gym.make_vec("JCORA-Online-v0", count),
        lambda count: agents.make_vec_env("JCORA-v0", count),
        lambda count: agents.make_vec_env("JCORA-Allocate-v0", count),
        lambda count: agents.load("pretrained").solve(mec_env.generate(), samples=count),
    ],
)
def test_too_many_environments_are_refused(make):
    with pytest.raises(InputError, match="limit of 65,536"):
        make(10**12)


def test_a_batch_with_too_many_requests_in_all_is_refused():
    with pytest.raises(InputError, match="6,000,060,000 requests in 60,000 environments is over the limit"):
        gym.make_vec("JCORA-Online-v0", 60_000, horizon=100_000)
