"""Whatever a user's inner loop does, no episode ends with a wrong cost."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from mec_env import Decision, InputError, Solution
from tests.mec_env.test_contract import check_return, finish
from tests.mec_env.test_request_env import Uncompiled
from tests.support import EDGE_CASES, reference


class Raises(baselines.GtdaLoop):
    armed = False

    def walk(self, *arguments):
        if self.armed:
            self.armed = False
            raise ZeroDivisionError
        return super().walk(*arguments)


@pytest.mark.parametrize("env_id", ["JCORA-v0", "JCORA-Online-v0"])
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("during", ["reset", "step"])
def test_after_an_exception_the_episode_cannot_go_on(env_id, batched, during):
    loop = Raises()
    env = (gym.make_vec if batched else gym.make)(env_id, inner_loop=loop, users_per_cell=1, horizon=20).unwrapped
    action = [1] if batched else 1
    env.reset(seed=0)
    loop.armed = True
    with pytest.raises(ZeroDivisionError):
        env.reset() if during == "reset" else env.step(action)
    with pytest.raises(gym.error.ResetNeeded, match="raised in the middle"):
        env.step(action)
    env.reset(seed=0)
    assert env.step(action)[1] < 0
    if not batched:
        check_return(env, 0)


@pytest.mark.parametrize("env_id", ["JCORA-v0", "JCORA-Chain-v0"])
def test_allocate_may_not_change_decisions(env_id):
    class RejectsAll(baselines.GtdaLoop):
        def allocate(self, instance, solution):
            return Solution.from_decisions(instance, [Decision("reject")] * instance.num_requests)

    env = gym.make(env_id, instance=reference("tiny-0"), inner_loop=RejectsAll)
    env.reset()
    with pytest.raises(InputError, match="may change only clocks"):
        finish(env, 0)
    with pytest.raises(gym.error.ResetNeeded):
        _ = env.unwrapped.solution


@pytest.mark.parametrize("walk", [[0.5, 0], [0, -1], [0, 9], [0], 0, "ab"])
def test_a_walk_must_name_servers(walk):
    class Wrong(baselines.GtdaLoop):
        def walk(self, *_):
            return walk

    with pytest.raises(InputError, match="is not 2 known servers"):
        gym.make("JCORA-v0", chain_length=2, inner_loop=Wrong).reset()


def test_the_last_online_observation_shows_the_open_servers():
    last = []
    for loop in (baselines.GtdaLoop, Uncompiled):
        env = gym.make("JCORA-Online-v0", horizon=10, inner_loop=loop)
        env.reset(seed=0)
        last.append(finish(env, 0)[-1][0])
        assert env.unwrapped.action_masks()[1:-1].any()
    np.testing.assert_allclose(*last, atol=1e-6)


def test_a_loop_is_not_asked_about_a_request_that_is_not_there():
    env = gym.make("JCORA-v0", instance=EDGE_CASES["no requests"](), inner_loop=Uncompiled)
    env.reset()
    assert env.step(0)[4]["action"] == 2
