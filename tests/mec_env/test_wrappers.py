import gymnasium as gym
import numpy as np
import pytest

from mec_env import InputError
from mec_env.wrappers import MaskInObservation, ScoreActions, VectorMaskInObservation, VectorScoreActions
from tests.mec_env.test_contract import ALL, check_return, finish
from tests.mec_env.test_vector import SMALL, assert_same_outcome


@pytest.mark.parametrize("env_id", ALL)
def test_masks_under_the_users_keys(env_id):
    env = MaskInObservation(gym.make(env_id, horizon=50), "obs", "mask")
    observation, info = env.reset(seed=0)
    assert observation["obs"].tolist() == gym.make(env_id).reset(seed=0)[0].tolist()
    for seen, *_, said in [(observation, info), *finish(env, 0)]:
        assert seen in env.observation_space
        assert seen["mask"].tolist() == said["action_mask"].tolist()


@pytest.mark.parametrize("env_id", ALL)
def test_scores_never_take_a_masked_action(env_id):
    env = ScoreActions(gym.make(env_id, scenario="overload", horizon=300))
    check_return(env, 0)
    env.reset(seed=0)
    if env_id == "JCORA-Batch-v0":  # its actions are also replaced when they overfill a device, which no mask shows
        must_leave = ~env.unwrapped.action_masks()[::2]
        assert must_leave.any()
        assert env.action(-np.ones(env.action_space.shape)).tolist() == must_leave.tolist()
    else:
        assert not any(step[4]["overridden"] for step in finish(env, 0))
    env.reset(seed=0)
    with pytest.raises(InputError, match="finite scores"):
        env.step(env.action_space.sample() * np.nan)


def test_the_best_unmasked_score_wins():
    env = ScoreActions(gym.make("JCORA-v0", topology="none"))
    mask = env.reset(seed=0)[1]["action_mask"]
    assert mask.sum() == 3  # the device, home, and rejection
    assert env.step(np.array([0, 1, 1, 1, 1, -1]) - 0.5 * mask)[4]["action"] == 1 + mask[1:].argmax()


def test_the_batched_wrappers_repeat_the_single_ones():
    ours = VectorScoreActions(VectorMaskInObservation(gym.make_vec("JCORA-v0", 3, autoreset_mode="SameStep", **SMALL)))
    same_step = {"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP}
    theirs = gym.make_vec("JCORA-v0", 3, "sync", same_step, [MaskInObservation, ScoreActions], **SMALL)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert_same_outcome(ours.reset(seed=0), theirs.reset(seed=0))
    for scores in np.random.default_rng(0).uniform(-1, 1, (45, 3, 6)):
        assert_same_outcome(ours.step(scores), theirs.step(scores))
