import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
from mec_env import InputError, evaluate
from tests.support import build, reference, request, server, user


def started(instance, **arguments):
    env = gym.make("JCORA-v0", instance=instance, **arguments).unwrapped
    return env, env.reset(seed=0)[0]


def test_an_offload_reserves_the_least_clocks_and_the_slave_settles_the_difference():
    env, _ = started(build([server(2)], [user(request(400, 100), request(10))]))
    observation, reward, *_ = env.step(1)
    # The roots of the work are in the ratio 2:1, so 0.9 s splits into 0.6 and 0.3.
    reserved = 0.5e-3 * (math.expm1(0.4 / 0.6) * 0.6 + math.expm1(0.1 / 0.3) * 0.3)
    assert reward == pytest.approx(-0.0005 - reserved)
    assert observation[env.layout.index("free", server=0)] == pytest.approx(0.5)
    final = 0.5e-3 * math.expm1(0.5 / 0.9) * 0.9
    assert env.step(0)[1] == pytest.approx(-10 * 0.01**3 + reserved - final)


def test_a_device_squeezes_its_clocks_to_admit_a_request():
    # Equal clocks need 1 + 0.05 GHz and the least clocks 0.9 + 0.05, so only squeezed ones fit.
    env, _ = started(build([server(2)], [user(request(400, 100), request(50), ghz=1.0)]))
    assert env.step(0)[1] == pytest.approx(-10 * 0.5**3)
    fast = min(np.roots([1, -(0.95 + 0.3), 0.4 * 0.95]))  # 0.4 / f + 0.1 / (0.95 - f) = 1
    squeezed = 10 * (0.4 * fast**2 + 0.1 * (0.95 - fast) ** 2)
    assert env.step(0)[1] == pytest.approx(-(squeezed - 10 * 0.5**3) - 10 * 0.05**3, rel=1e-6)


@pytest.mark.parametrize(
    ("servers", "links", "action", "walk"),
    [
        ([server(2), server(2)], [(0, 1)], 2, (1, 1)),
        ([server(2), server(2, ["b"])], [(0, 1)], 2, (0, 1)),
        ([server(2), server(2), server(2)], [(0, 1), (1, 2)], 3, (1, 2)),
        ([server(0.3), server(1), server(2)], [(0, 1), (0, 2)], 1, (0, 2)),
        # Server 2 has more room, but shares it between two in-neighbours.
        ([server(0.3), server(1.5), server(2)], [(0, 1), (0, 2), (1, 2)], 1, (0, 1)),
    ],
)
def test_a_server_resolves_to_a_walk(servers, links, action, walk):
    env, _ = started(build(servers, [user(request(100, 100))], links))
    assert not env.step(action)[4]["overridden"]
    assert env.solution.decisions[0].servers == walk


def test_masks_and_the_choice_in_place_of_a_masked_action():
    instance = build([server(0.05), server(2), server(2)], [user(request(500), ghz=0.1)], [(0, 1)])
    env, _ = started(instance)
    assert env.action_masks().tolist() == [False, False, True, False, True]
    info = env.step(0)[4]
    assert (info["action"], info["overridden"]) == (2, True)


@pytest.mark.parametrize("name", ["paper-0", "libraries", "cloud", "overload"])
def test_an_unmasked_action_is_carried_out_as_asked(name):
    env, rng, asked, ended = started(reference(name))[0], np.random.default_rng(0), {}, False
    while not ended:
        action = asked[env.request] = rng.choice(np.flatnonzero(env.action_masks()))
        _, _, ended, _, info = env.step(action)
        assert not info["overridden"]
    assert len(asked) == env.instance.num_requests
    for index, decision in enumerate(env.solution.decisions):
        expected = {0: "local", env.action_space.n - 1: "reject"}.get(asked[index], "offload")
        assert decision.mode == expected
        assert expected != "offload" or asked[index] - 1 in decision.servers


def test_with_no_requests_a_masked_action_becomes_reject():
    for action in (0, 1):
        _, reward, terminated, _, info = started(build([server(1)], []))[0].step(action)
        assert (reward, terminated, info["action"]) == (0, True, 2)


def test_the_observation_by_name():
    instance = build(
        [server(1), server(3)], [user(request(90), request(450), ghz=2), user(request(180), home=1, ghz=9)], [(0, 1)]
    )
    env, observation = started(instance)
    shared, servers = env.layout.split(observation)
    value = dict(zip(env.layout.global_names, shared, strict=True))
    assert env.request == 1  # the more strained user, and its larger request
    assert value["local_cost"] == pytest.approx(math.log(10 * 0.45**3 / 0.01, 1000))
    assert value["clock"] == pytest.approx(math.log(0.5 / 0.15, 1000))
    assert (value["progress"], value["local_open"], value["region_free"], value["forced"]) == (0, 1, 1, 0)
    assert (value["next_clock_0"], value["next_clock_1"]) == pytest.approx((0.09 / 2.09, 0))
    assert value["demand_at_bid"] == -1  # smaller requests bid less
    assert servers[:, env.layout.server_names.index("here")].tolist() == [1, 0]
    assert observation[env.layout.index("extra_clock", 1)] == pytest.approx(0.125 / (0.125 + 0.05))
    assert env.step(1)[0][env.layout.index("progress")] == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="did you mean 'progress'"):
        env.layout.index("progres")


class Uncompiled(baselines.GtdaLoop):
    def walk(self, *arguments):
        return super().walk(*arguments)

    def choose(self, *arguments):
        return super().choose(*arguments)

    def allocate(self, *arguments):
        return super().allocate(*arguments)


def test_the_protocol_and_the_compiled_loop_agree():
    fast, slow = (started(reference("cloud"), inner_loop=loop)[0] for loop in (baselines.GtdaLoop(), Uncompiled))
    for action in np.random.default_rng(0).integers(0, 6, 160):
        a, b = fast.step(action), slow.step(action)
        np.testing.assert_allclose(a[0], b[0], atol=1e-6)
        assert (a[1], a[4]["action"]) == pytest.approx((b[1], b[4]["action"]))


def test_a_users_own_loop_is_used_and_checked():
    class AlwaysServerOne(baselines.GtdaLoop):
        def walk(self, instance, request, server, free_hz):
            return [1] * instance.requests["length"][request]

    env, _ = started(reference("paper-0"), inner_loop=AlwaysServerOne())
    while not env.step(1)[2]:
        pass
    report = evaluate(env.instance, env.solution)
    assert report.feasible
    assert np.flatnonzero(report.server_load_hz).tolist() == [1]
    with pytest.raises(InputError, match="lacks one of"):
        started(reference("tiny-0"), inner_loop=object())
