import copy
import dataclasses
import pickle
from collections import Counter
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo import test as zoo
from pettingzoo.test.state_test import state_test
from stable_baselines3 import PPO

import baselines
import mec_env
from mec_env import InputError, multi_agent
from tests.support import (
    EDGE_CASES,
    REFERENCE,
    VALUES,
    arriving,
    build,
    limited_instance,
    reference,
    request,
    run_python,
    server,
    user,
)

KINDS = ("users", "stations")
SMALL = {"users_per_cell": 2, "server_capacity_hz": 8e8}
LOCAL = 0


def play_parallel(env, seed=0, masked=False):
    """Each agent's total reward under random actions."""
    (observations, _), rng, totals = env.reset(seed=seed), np.random.default_rng(seed), Counter()
    while env.agents:
        masks = {agent: observations[agent]["action_mask"] | masked for agent in env.agents}
        observations, rewards, *_ = env.step({agent: rng.choice(np.flatnonzero(mask)) for agent, mask in masks.items()})
        assert all(env.observation_space(agent).contains(seen) for agent, seen in observations.items())
        totals.update(rewards)
    return totals


def play_in_turns(env, seed=0, masked=False):
    env.reset(seed=seed)
    rng, totals = np.random.default_rng(seed), Counter()
    for agent in env.agent_iter():
        seen, reward, terminated, truncated, _ = env.last()
        totals[agent] += reward
        env.step(None if terminated or truncated else rng.choice(np.flatnonzero(seen["action_mask"] | masked)))
    return totals


FORMS = {"parallel": (multi_agent.parallel_env, play_parallel), "aec": (multi_agent.env, play_in_turns)}


def check_own_costs(env, totals, kind):
    instance, report = env.unwrapped.instance, mec_env.evaluate(env.unwrapped.instance, env.unwrapped.solution)
    owners = instance.requests["user"] if not instance.online else instance.arrivals["device"]
    owners = owners if kind == "users" else instance.users["server"][instance.requests["user"]]
    assert report.feasible
    assert sum(totals.values()) == pytest.approx(-report.cost)
    for agent, total in totals.items():
        assert total == pytest.approx(-report.request_cost[owners == int(agent.split("_")[1])].sum(), abs=1e-12)


@pytest.mark.filterwarnings("ignore:.*(not a NumPy array|probably should be)")  # of every masked environment
@pytest.mark.filterwarnings("error")  # PettingZoo reports most faults only as warnings
@pytest.mark.parametrize("kind", KINDS)
def test_pettingzoos_own_tests(kind):
    parallel, in_turns = (partial(make, agents=kind, **SMALL) for make in (multi_agent.parallel_env, multi_agent.env))
    online = partial(in_turns, online=True, horizon=30)
    zoo.parallel_api_test(parallel())
    zoo.parallel_seed_test(parallel)
    for make in (in_turns, online):
        zoo.api_test(make())
        zoo.seed_test(make)
        state_test(make(), parallel())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_random_play_pays_each_its_own_cost_on_every_reference(form, kind):
    make, play = FORMS[form]
    small = [
        mec_env.load_instance(path) for path in sorted((REFERENCE / "small").glob("*-*.json")) if "." not in path.stem
    ]
    others = [*(case() for case in EDGE_CASES.values()), *map(limited_instance, range(8))]
    for seed, instance in enumerate([*map(reference, VALUES), *(each for each in small if not each.queues), *others]):
        env = make(agents=kind, instance=instance)
        check_own_costs(env, play(env, seed, masked=seed % 2), kind)


@pytest.mark.parametrize("kind", KINDS)
def test_online_each_arrival_goes_to_its_owner(kind):
    drawn = multi_agent.env(agents=kind, online=True, horizon=60)
    check_own_costs(drawn, play_in_turns(drawn), kind)
    replayed, instance = multi_agent.env(agents=kind, instance=drawn.instance), drawn.instance
    check_own_costs(replayed, play_in_turns(replayed), kind)
    drawn.reset(seed=0)
    for owner in instance.arrivals["device"] if kind == "users" else instance.users["server"]:
        assert drawn.agent_selection == f"{kind[:-1]}_{owner}"
        assert [agent for agent in drawn.agents if not drawn.infos[agent]["idle"]] == [drawn.agent_selection]
        drawn.step(LOCAL)
    assert all(drawn.truncations.values())
    assert not any(drawn.terminations.values())


def contest():
    """Three like users, and a server with room for one."""
    return multi_agent.parallel_env(instance=build([server(0.4)], [user(request(300))] * 3))


def test_an_action_that_no_longer_fits_is_replaced_and_the_order_favours_no_one():
    env, wins = contest(), Counter()
    for seed in range(600):
        observations, _ = env.reset(seed=seed)
        assert all(seen["action_mask"].all() for seen in observations.values())
        infos = env.step(dict.fromkeys(env.agents, 1))[4]
        assert sorted((info["action"], info["overridden"]) for info in infos.values()) == [(0, True)] * 2 + [(1, False)]
        wins.update(agent for agent, info in infos.items() if info["action"])
    assert all(160 < count < 240 for count in wins.values())  # 200, with a deviation of 11.5


def test_the_team_reward_is_everyones():
    own, team = (play_parallel(multi_agent.parallel_env(reward=reward, **SMALL)) for reward in ("own", "team"))
    assert list(team.values()) == pytest.approx([sum(own.values())] * 8)


def first_encoder(kind, servers, users, links):
    return multi_agent.parallel_env(agents=kind, instance=build(servers, users, links)).reset(seed=0)[0][
        f"{kind[:-1]}_0"
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_an_agent_sees_nothing_that_it_could_not_know(kind):
    # Its chains have two functions, so on this line server 3 is out of reach.
    links, own = [(0, 1), (1, 2), (2, 3), (1, 0)], user(request(200, 100), request(50, 50, names="az"))
    near = [server(1, list("ab"))] * 3

    def sees_the_same(servers=(*near, server(1)), others=(user(request(100), home=1),), mine=own):  # noqa: B008
        before = first_encoder(kind, [*near, server(1)], [own, user(request(100), home=1)], links)
        after = first_encoder(kind, list(servers), [mine, *others], links)
        return all(np.array_equal(before[key], after[key]) for key in before)

    assert sees_the_same(others=[user(request(900, 10), request(5), home=1, ghz=0.1), user(request(70), home=3)])
    assert sees_the_same(servers=[*near, server(50, ["a"], price=1e-9)])
    assert sees_the_same(others=[user(request(1), home=0, ghz=9)]) == (kind == "users")
    assert not sees_the_same(servers=[*near[:2], server(2, list("ab")), server(1)])
    assert not sees_the_same(mine={**own, "capacity_hz": 2e9})


def test_nor_what_others_do_on_their_devices_or_out_of_its_reach():
    users = [user(request(200), request(50, names="z")), user(request(300), request(20), home=1), user(request(90))]

    def second_encoder(far_library, actions):
        env = multi_agent.parallel_env(instance=build([server(1, ["a"]), server(1, far_library)], users))
        env.reset(seed=0)
        return env.step(dict(zip(env.agents, actions, strict=True)))[0]["user_0"]["observation"], env.state()

    seen, state = second_encoder(None, [LOCAL, LOCAL, LOCAL])
    hidden, other_state = second_encoder(["a"], [LOCAL, 2, 3])
    assert np.array_equal(seen, hidden)
    assert not np.array_equal(state, other_state)
    assert not np.array_equal(seen, second_encoder(None, [LOCAL, LOCAL, 1])[0])


def test_online_neither_it_nor_the_state_shows_a_later_arrival():
    def encoder(later):
        static = build([server(1)], [user(request(100)), user(request(later))])
        env = multi_agent.env(instance=arriving(static, [0, 1], [5, 5]))
        env.reset(seed=0)
        return np.concatenate([env.observe(agent)["observation"] for agent in env.agents] + [env.state()])

    assert np.array_equal(encoder(50), encoder(500))


def test_own_observations_rewards_loops_and_drawing_work_as_in_the_single_environment():
    class NoServers(baselines.GtdaLoop):
        def walk(self, instance, request, server, free_hz):
            return None

    arguments = {"observation": lambda state: [state.device], "reward": lambda before, action, after: 2.0}
    env = multi_agent.parallel_env(inner_loop=NoServers, render_mode="ansi", **arguments, **SMALL)
    observations, _ = env.reset(options={"instance_seed": 3})
    assert env.instance == mec_env.generate(seed=3, **SMALL)
    assert [seen["observation"][0] for seen in observations.values()] == list(range(8))
    assert not any(seen["action_mask"][1:-1].any() for seen in observations.values())
    assert set(play_parallel(env).values()) == {10.0}
    assert f"Cost {mec_env.evaluate(env.instance, env.solution).cost:.4g}" in env.render()


def test_a_copy_plays_on_alone():
    env = multi_agent.parallel_env(**SMALL)
    env.reset(seed=0)
    twin, actions = copy.deepcopy(env), dict.fromkeys(env.agents, 1)
    for _ in range(5):
        assert env.step(actions)[1] == twin.step(actions)[1]
    assert env.solution == twin.solution
    assert next_instance_seed(env) == next_instance_seed(twin)


def next_instance_seed(env, seed=None):
    returned = env.reset(seed=seed)
    return (returned[1] if returned else env.infos)["user_0"]["instance_seed"]


@pytest.mark.parametrize("make", [multi_agent.parallel_env, multi_agent.env])
def test_copies_draw_instances_of_their_own_unless_they_are_seeded(make):
    env = make(**SMALL)
    assert len({next_instance_seed(copy.deepcopy(env)) for _ in range(3)}) == 3
    first = next_instance_seed(env, seed=0)
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(3)]
    assert len({next_instance_seed(each) for each in (env, *copies)}) == 4
    assert {next_instance_seed(each, seed=0) for each in copies} == {first}
    assert len({next_instance_seed(each) for each in copies}) == 1


def test_supersuits_route_to_stable_baselines():
    supersuit = pytest.importorskip("supersuit")
    parallel = multi_agent.parallel_env(**SMALL)
    parallel.reset(seed=0)  # as PettingZoo's tutorials do
    batch = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(parallel), 3, 0, "stable_baselines3")
    model = PPO("MultiInputPolicy", batch, n_steps=8, batch_size=24).learn(100)
    assert len({info["instance_seed"] for info in batch.reset_infos}) == 3
    assert model.rollout_buffer.observations["action_mask"][..., -1].all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": "user"}, "unknown agents 'user'; did you mean 'users'"),
        ({"reward": "teams"}, "did you mean 'team'"),
        ({"observation": "priced"}, 'only "plain"'),
        ({"online": True}, "use the AEC form"),
        ({"user_per_cell": 2}, "users_per_cell"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        multi_agent.parallel_env(**arguments)


def test_bad_actions_change_nothing():
    env = contest()
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    env.reset(seed=0)
    good = dict.fromkeys(env.agents, LOCAL)
    for actions, message in (
        ({"user_0": 0, "user_1": 0}, "user_2 has a request to decide"),
        ({**good, "user_2": 3}, "user_2: action: 3 must be"),
        ({**good, "usr_1": 0}, "did you mean 'user_1'"),
    ):
        with pytest.raises(InputError, match=message):
            env.step(actions)
    assert list(env.step(good)[1].values()) == pytest.approx([-10 * 0.3**3] * 3)


def test_the_selfish_rival_takes_its_own_cheapest_action_and_needs_no_pettingzoo():
    # The server has room for one, and it goes to whoever comes first, though the second gains far more.
    instance = build([server(0.6)], [user(request(200)), user(request(500))])
    outcomes = {
        tuple(d.mode for d in baselines.solve(instance, "selfish", seed=k).solution.decisions) for k in range(12)
    }
    assert outcomes == {("offload", "local"), ("local", "offload")}
    free = dataclasses.replace(instance, reject_penalty=0)
    assert baselines.solve(free, "selfish").report.rejected == 2
    script = """
import sys; sys.modules["pettingzoo"] = None
import baselines, mec_env
from mec_env import multi_agent
print(baselines.solve(mec_env.generate(), "selfish").report.feasible)
multi_agent.env()
"""
    done = run_python("-c", script)
    assert (done.stdout, "need PettingZoo" in done.stderr) == ("True\n", True)
