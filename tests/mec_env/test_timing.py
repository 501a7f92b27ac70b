"""Request classes, a cost of delay and a shared uplink: in files, scenarios, the evaluator and the environments."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest

import agents
import mec_env
from mec_env import Decision, InputError, Solution
from mec_env.files.instance_json import from_dict
from tests.baselines.test_timed import ALL, awkward
from tests.support import EXTENSIONS, REFERENCE, SMALL, build, document, overlapping, reference, request, server, user

STATIC = ("JCORA-v0", "JCORA-Chain-v0", "JCORA-Batch-v0", "JCORA-Market-v0", "JCORA-Allocate-v0", "JCORA-Prices-v0")
ONLINE = ("JCORA-Online-v0", "JCORA-Market-Online-v0", "JCORA-Allocate-Online-v0", "JCORA-Prices-Online-v0")


@pytest.mark.parametrize("name", [f"timed-{extension}" for extension in EXTENSIONS])
def test_the_reference_solutions_score_as_stated_and_survive_a_file(name, tmp_path):
    instance, solution = reference(f"small/{name}"), mec_env.load_solution(REFERENCE / f"small/{name}.solution.json")
    report = mec_env.evaluate(instance, solution)
    assert (report.feasible, report.rejected) == (True, SMALL[name]["solution_rejected"])
    assert report.cost == pytest.approx(SMALL[name]["solution_cost"], rel=1e-9)
    mec_env.save_instance(instance, tmp_path / "i.json")
    mec_env.save_solution(solution, tmp_path / "s.json")
    assert (mec_env.load_instance(tmp_path / "i.json"), mec_env.load_solution(tmp_path / "s.json")) == (
        instance,
        solution,
    )
    versions = [json.loads((tmp_path / file).read_text())["version"] for file in ("i.json", "s.json")]
    assert versions == [3, 2 if name in ("timed-uplink", "timed-all") else 1]


def test_the_evaluator_by_hand():
    own = {"deadline_s": 0.55, "delay_cost_per_s": 2.0}
    requests = {**request(100), **own}, {**request(100), **own}, {**request(100), "reject_penalty": 0.25}
    instance = build([{**server(9, price=0), "uplink_channels": 0.7}], [user(*requests)])
    decisions = [Decision("offload", [5e8], [0], 0.5), Decision("offload", [5e8], [0], 0.25), Decision("reject")]
    report = mec_env.evaluate(instance, Solution.from_decisions(instance, decisions))
    # The uplinks take 0.2 s and 0.4 s, and each function 0.2 s. The transmit energy is that of 0.1 s for each.
    assert (report.delay_cost, report.transmit_cost, report.cost) == pytest.approx((2.0, 0.001, 2.251))
    assert (report.mean_latency_s, report.p95_latency_s) == pytest.approx((0.5, 0.59))
    assert [(each.deadline_s, each.requests, each.acceptance) for each in report.classes] == [(0.55, 2, 1), (1, 1, 0)]
    assert report.violations == (
        "request 1 of user 0 takes 0.6 s, over its deadline of 0.55 s",
        "the uplink shares at server 0 sum to 0.75, over its 0.7 channels",
    )


@pytest.mark.parametrize(
    ("field", "value"), [("uplink_channels", 0), ("delay_cost_per_s", -1), ("deadline_s", 0), ("reject_penalty", -1)]
)
def test_a_bad_value_is_refused_by_name(field, value):
    on_server, on_request = ({field: value}, {}) if field == "uplink_channels" else ({}, {field: value})
    with pytest.raises(InputError, match=field):
        from_dict(document([{**server(1), **on_server}], [user({**request(100), **on_request})]))
    with pytest.raises(InputError, match=field):
        mec_env.Scenario(**on_server, request_classes=[on_request])
    column = f"server_{field}" if on_server else f"request_{field}"
    with pytest.raises(InputError, match=field):
        dataclasses.replace(build([server(1)], [user(request(100))]), **{column: [value]})


@pytest.mark.parametrize("share", [0, 1.5, float("nan")])
def test_a_bad_share_is_refused_by_name(share):
    with pytest.raises(InputError, match="uplink_share"):
        Decision("offload", [1e9], [0], share)


@pytest.mark.parametrize("draw", [mec_env.generate, mec_env.generate_online])
def test_classes_are_drawn_by_their_shares_and_change_no_other_draw(draw):
    classes = [{"share": 3, "deadline_s": "400 ms"}, {"reject_penalty": 0, "delay_cost_per_s": 0}]
    changes = {"uplink_channels": [1, 2], "servers": [{"station": 3, "uplink_channels": 0.5}]}
    instance = draw(users_per_cell=50, request_classes=classes, delay_cost_per_s=0.2, **changes)
    values, counts = np.unique(instance.request_classes, return_counts=True)
    assert values.tolist() == [(0.4, 1.0, 0.2), (0.8, 0.0, 0.0)]
    assert counts[0] == pytest.approx(750, abs=45)
    assert instance.server_uplink_channels.tolist() == [1, 2, 1, 0.5]
    names = ("request_deadline_s", "request_reject_penalty", "request_delay_cost_per_s", "server_uplink_channels")
    assert dataclasses.replace(instance, **dict.fromkeys(names)) == draw(users_per_cell=50)


def play_at_random(env, seed):
    env.action_space.seed(seed)
    observation, _ = env.reset(seed=seed)
    total, over = 0.0, False
    while not over:
        assert observation in env.observation_space
        observation, reward, terminated, truncated, _ = env.step(env.action_space.sample())
        total, over = total + reward, terminated or truncated
    report = mec_env.evaluate(env.unwrapped.instance, env.unwrapped.solution)
    assert report.violations == ()
    assert total == pytest.approx(-report.cost, rel=1e-7)
    return report


@pytest.mark.parametrize("env_id", [*STATIC, *ONLINE])
def test_random_actions_are_feasible_and_cost_minus_the_return(env_id):
    for seed, instance in enumerate(awkward(40, users=4, requests=4, servers=4, length=5)):
        play_at_random(gym.make(env_id, instance=overlapping(instance, seed) if env_id in ONLINE else instance), seed)
    assert play_at_random(gym.make(env_id, scenario="latency", **ALL), 0).offloaded


@pytest.mark.parametrize("env_id", ["JCORA-v0", "JCORA-Online-v0"])
@pytest.mark.parametrize("observation", ["priced", "plain", "usage", "graph"])
def test_the_extensions_change_no_space(env_id, observation):
    env, plain = (gym.make(env_id, observation=observation, **each) for each in ({"scenario": "latency", **ALL}, {}))
    assert (env.observation_space, env.action_space) == (plain.observation_space, plain.action_space)
    play_at_random(env, 0)


@pytest.mark.parametrize("name", ["pretrained", "generalist", "learned", "generalist-online", "learned-online"])
def test_shipped_agents_play_feasibly(name):
    instance = (mec_env.generate_online if "online" in name else mec_env.generate)("latency", **ALL)
    report = agents.load(name).solve(instance).report  # which raises if the solution is infeasible
    assert min(report.local, report.offloaded) > 0  # rejecting everything would be feasible too


def test_the_state_and_the_usage_observation_show_the_uplink():
    own = {**request(100), "delay_cost_per_s": 0.5, "reject_penalty": 3.0}
    instance = build([{**server(1), "uplink_channels": 2}], [user(own, own)])
    env = gym.make("JCORA-v0", instance=instance, observation="usage").unwrapped
    observation, _ = env.reset(seed=0)
    state, share = env.state, 0.1 + 2 * 0.1 / 1  # its airtime, and its part of a server's clock in channels
    assert (state.uplink_share, state.delay_cost_per_s, state.action_cost[-1]) == pytest.approx((share, 0.5, 3))
    assert env.layout.split(observation)[1][0, env.layout.server_names.index("link_0_fill")] == pytest.approx(share / 2)
    env.step(1)
    assert (*state.server_uplink_channels, *state.server_free_channels) == pytest.approx((2, 2 - share))
    assert state.request_classes.tolist() == [(1.0, 3.0, 0.5)] * 2
