"""The environments that decide a function, or a whole instance, at a time."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from tests.support import VALUES, build, random_instance, reference, request, server, user


def started(env_id, instance):
    env = gym.make(env_id, instance=instance).unwrapped
    env.reset(seed=0)
    return env


def test_the_agent_lays_out_the_walk():
    # Server 1 has the first function but leads nowhere.
    servers = [server(2, []), server(2, ["a"]), server(2, ["a"]), server(2, ["b"])]
    env = started("JCORA-Chain-v0", build(servers, [user(request(100, 100))], [(0, 1), (0, 2), (2, 3)]))
    assert env.action_masks().tolist() == [True, False, False, True, False, True]
    assert env.step(3)[1:3] == (0, False)
    assert env.action_masks().tolist() == [False, False, False, False, True, True]
    assert env.step(4)[2]
    assert env.solution.decisions[0].servers == (2, 3)


def test_rejecting_midway_frees_everything():
    env = started("JCORA-Chain-v0", build([server(1)], [user(request(200, 200), request(10))]))
    env.step(1)
    observation, reward, *_ = env.step(2)
    assert (reward, observation[env.layout.index("free", 0)]) == (-1, 1)


def test_the_chain_mask_never_leads_into_a_dead_end():
    instances = [random_instance(seed, users=4, requests=3, servers=6, length=6) for seed in range(150)]
    rng, midway = np.random.default_rng(0), 0
    for instance in [*instances, *map(reference, VALUES)]:
        env, ended, walks = started("JCORA-Chain-v0", instance), False, {}
        while not ended:
            servers = np.flatnonzero(env.action_masks()[1:-1])
            midway += env.request in walks
            assert len(servers) or env.request not in walks
            if len(servers):
                walks.setdefault(env.request, []).append(rng.choice(servers))
            ended = env.step(1 + walks[env.request][-1] if len(servers) else instance.num_servers + 1)[2]
        assert {r: list(d.servers) for r, d in enumerate(env.solution.decisions) if d.servers} == walks
    assert midway > 1000


@pytest.mark.parametrize("name", VALUES)
def test_gtdas_decisions_give_gtdas_cost(name):
    result = baselines.solve(reference(name), "gtda", allocator="native")
    x = np.array([decision.mode != "local" for decision in result.solution.decisions])
    _, reward, terminated, _, info = started("JCORA-Batch-v0", reference(name)).step(x)
    assert (reward, terminated, info["overridden"]) == (pytest.approx(-result.cost, rel=1e-9), True, False)


def test_an_overfull_device_keeps_what_step_zero_would():
    env = started("JCORA-Batch-v0", build([server(5)], [user(request(2000), request(600), request(500))]))
    assert env.action_masks().reshape(3, 2).tolist() == [[False, True], [True, True], [True, True]]
    info = env.step(np.zeros(3))[4]
    assert (info["action"].tolist(), info["overridden"]) == ([1, 1, 0], True)
