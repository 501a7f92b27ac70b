"""``JCORA-Queue-v0``: its promises, against the evaluator's replay."""

import copy
import dataclasses
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import mec_env
from mec_env import InputError, multi_agent
from tests.mec_env.test_contract import check_return, finish, trace
from tests.mec_env.test_trace_demands import CYCLES, DEADLINES
from tests.queue_support import REFERENCES, arrival, crowded, queued, with_queues
from tests.support import EDGE_CASES, REFERENCE, SMALL, case, reference

ID = "JCORA-Queue-v0"
BUSY = {"horizon": 60, "arrival_rate_hz": 60, "users_per_cell": 2}
CLASSES = [{"deadline_s": 0.1, "reject_penalty": 2}, {"delay_cost_per_s": {"uniform": [0, 3]}}]


def backlogs(state):
    return [state.device_backlog_s, state.uplink_backlog_s, *state.server_backlog_s]


@pytest.mark.parametrize("arguments", [{}, {"observation": backlogs}])
def test_checkers_pass_without_warnings(arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, horizon=20, **arguments).unwrapped, skip_render_check=True)
        check_sb3_env(gym.make(ID, horizon=20, **arguments))


@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_solutions_return_their_costs(name):
    env = gym.make(ID, instance=reference(f"small/{name}")).unwrapped
    solution = mec_env.load_solution(REFERENCE / f"small/{name}.solution.json")
    env.reset(seed=0)
    steps = [env.step(1 + each.servers[0] if each.servers else 0) for each in solution.decisions]
    assert sum(step[1] for step in steps) == pytest.approx(-SMALL[name]["solution_cost"], rel=1e-6)
    assert (env.solution, env.state.dropped, steps[-1][2]) == (solution, SMALL[name]["solution_dropped"], True)


def test_return_is_minus_the_cost_on_crowded_instances_and_in_edge_cases():
    edges = [make() for name, make in EDGE_CASES.items() if name not in ("no requests", "no users")]
    instances = [with_queues(each, np.arange(each.num_requests) / 50) for each in edges]
    for seed, instance in enumerate([*instances, *(crowded(seed, 4, 8, 3) for seed in range(60))]):
        check_return(gym.make(ID, instance=instance), seed)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"scenario": "libraries", "arrivals": "bursty", "day_s": 1},
        {"scenario": "fading", "speed_m_per_s": 3000, "coherence_s": 0.05},
        {"scenario": "cloud", "request_classes": CLASSES, "server_capacity_hz": {"uniform": [1e9, 3e9]}},
        {"reject_penalty": 1e20, "rate_bps": 1e-30},
    ],
)
def test_return_is_minus_the_cost_in_any_scenario(settings):
    env, settings = gym.make(ID, **BUSY, **settings), {"scenario": "queues", **settings}
    for seed in range(3):
        check_return(env, seed)
    env.reset(options={"instance_seed": 3})
    assert env.unwrapped.instance == mec_env.generate_online(seed=3, queues="fifo", **BUSY, **settings)


def test_a_trace_gives_the_arrivals(tmp_path):
    (path := tmp_path / "trace.csv").write_text("time_s,user,data_bits\n0,0,1e5\n0.01,0,2e5\n0.01,1,3e5\n")
    check_return(env := gym.make(ID, arrivals=path), seed=0)
    assert env.unwrapped.instance.requests["data_bits"].tolist() == [1e5, 2e5, 3e5]


def test_a_trace_gives_its_own_deadlines_and_cycles():
    check_return(env := gym.make(ID, arrivals=case("deadline-and-cycles.csv")), seed=0)
    env.reset(seed=0)
    for deadline_s, work in zip(DEADLINES, CYCLES, strict=True):
        state = env.unwrapped.state
        assert (state.deadline_s, state.cycles) == pytest.approx((deadline_s, work))
        env.step(0)


def test_a_reward_includes_the_harm_to_the_request_that_is_overtaken():
    instance = queued([arrival(0, 200, rate_bps=2.5e5), arrival(0.1, 300, device=1)])
    instance = dataclasses.replace(instance, theta_tx=1.0, request_delay_cost_per_s=[2, 1])
    env = gym.make(ID, instance=instance).unwrapped
    env.reset(seed=0)
    observation, reward, *_ = env.step(1)
    assert reward == pytest.approx(-(0.004 + 2 * 0.6))
    state = env.state
    assert backlogs(state) == pytest.approx([0, 0, 0.2])
    assert state.action_delay_s == pytest.approx([0.3, 0.4, np.inf])
    assert state.action_energy_j == pytest.approx([3, 0.001, 0])
    assert state.action_cost == pytest.approx([3.3, 0.001 + 0.4 + 2 * 0.1, 1])
    typical_s = (0.6 + 0.4) / 2
    assert observation[env.layout.index("backlog", server=0)] == pytest.approx(0.2 / (0.2 + typical_s))
    assert env.step(1)[1] == pytest.approx(-0.601)


def test_only_servers_out_of_reach_are_masked_and_the_cheapest_action_replaces_them():
    env = gym.make(ID, instance=queued([arrival(0, 1500), arrival(0, 100)], (1, 2, 3), [(0, 1)])).unwrapped
    assert env.reset(seed=0)[1]["action_mask"].tolist() == [1, 1, 1, 0, 1]
    *_, info = env.step(3)
    assert (info["action"], info["overridden"]) == (2, True)  # the only one in time


def test_an_observation_depends_on_no_later_arrival():
    short, long = (gym.make(ID, **{**BUSY, "horizon": horizon}) for horizon in (30, 60))
    for env in (short, long):
        env.reset(options={"instance_seed": 1})
    early = finish(short, 0)
    np.testing.assert_equal([step[:2] for step in early], [step[:2] for step in finish(long, 0)[:30]])
    assert early[-1][2:4] == (False, True)


def test_your_own_reward_sees_the_states_around_a_step():
    env = gym.make(ID, **BUSY, deadline_s=0.1, reward=lambda before, action, after: before.dropped - after.dropped)
    env.reset(seed=0)
    total = sum(step[1] for step in finish(env, 0))
    assert -total == mec_env.evaluate(env.unwrapped.instance, env.unwrapped.solution).dropped > 0


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_steps_as_single_environments_do(mode):
    settings = {**BUSY, "horizon": 12, "topology": "ring"}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, threads=2, **settings)
    theirs = gym.vector.SyncVectorEnv([lambda: gym.make(ID, **settings)] * 3, autoreset_mode=mode)
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for actions in np.random.default_rng(0).integers(6, size=(30, 3)):
        (*mine, info), (*others, other_info) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(mine, others)
        np.testing.assert_equal(
            info.get("final_info", info).get("cost"), other_info.get("final_info", other_info).get("cost")
        )


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_independently(clone):
    env = gym.make(ID, **BUSY)
    env.reset(seed=3)
    env.step(1)
    twin = clone(env)
    assert trace(finish(env, 1)) == trace(finish(twin, 1))


def test_instances_come_from_a_set_a_generator_or_a_reset():
    def draw(seed):
        return mec_env.generate_online("queues", seed, horizon=5 + seed % 3)

    for source in ({"instances": [draw(0), draw(1)]}, {"generator": draw}):
        env = gym.make(ID, **source)
        for options in ({"instance_seed": 1}, {"instance": draw(1)}):
            env.reset(options=options)
            assert (env.unwrapped.instance, len(finish(env, 0))) == (draw(1), 6)


def test_the_environments_that_reserve_refuse_queues():
    instance = mec_env.generate_online("queues", horizon=5)
    makers = [
        lambda name=name, **given: gym.make(name, **given)
        for name in gym.registry
        if name.startswith("JCORA") and name != ID
    ]
    for make in (*makers, multi_agent.env):
        for given in ({"scenario": "queues"}, {"instance": instance}):
            with pytest.raises(InputError, match="use JCORA-Queue-v0"):
                make(**given)
    with pytest.raises(InputError, match="use JCORA-Queue-v0"):
        gym.make("JCORA-Online-v0").reset(options={"instance": instance})
    with pytest.raises(InputError, match="use generate_online"):
        mec_env.generate("queues")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"instance": reference("tiny-0")}, 'with queues="fifo"'),
        ({"scenario": "memory"}, "not part of that model"),
        ({"queues": "lifo"}, "must be 'fifo'"),
        ({"observation": "graph"}, "has its own"),
        ({"inner_loop": "baselines:SparingLoop"}, "inner_loop: JCORA-Queue-v0 has none"),
    ],
)
def test_what_has_no_meaning_with_queues_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        gym.make(ID, **arguments)


def test_pictures_and_text_show_the_queues():
    env = gym.make(ID, instance=queued([arrival(0, 1500), arrival(0, 100), arrival(0.5, 1)]), render_mode="ansi")
    env.reset(seed=0)
    env.step(0)
    env.step(1)
    assert env.render().splitlines()[1:] == ["queues at 0.500 s", "device 0   # 1"]
    env.step(2)
    figure = mec_env.plot(env.unwrapped.instance, env.unwrapped.solution)
    assert figure.get_suptitle().endswith("0 local, 1 offloaded, 1 rejected, 1 dropped")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[0, 0], [0.1, 1], [0.2, 0]]
