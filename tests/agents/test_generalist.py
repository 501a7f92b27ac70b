import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
import baselines
import jcora
import mec_env
from agents.legacy.evolution import Evolution, evolve
from agents.legacy.loading import market_agent
from agents.legacy.market_network import MARKET_FORMAT
from agents.storage.tensor_files import save_tensors
from agents.trainers.families import draw_scenario
from baselines.price.scores import FEATURES, ON_DEVICE, blank_network
from jcora.bench.best_known import read_values
from jcora.bench.suites import load_suite
from mec_env import InputError
from mec_env.envs.base import make_source
from tests.support import EDGE_CASES, ROOT, VALUES, VARIED, build, check_edge_case, reference, request, server, user


def test_it_is_near_the_reference_bounds():
    agent, names = agents.load("generalist"), [*VARIED, *(f"paper-{k}" for k in range(4))]
    gaps = {name: agent.solve(reference(name)).cost / VALUES[name]["lower_bound"] - 1 for name in names}
    assert gaps.pop("overload") < 0.2
    assert 0 <= min(gaps.values()) < max(gaps.values()) < 0.03


@pytest.mark.parametrize("case", EDGE_CASES)
def test_edge_cases(case):
    check_edge_case(case, agents.load("generalist").solve(EDGE_CASES[case](), samples=2))


@pytest.mark.parametrize(
    ("name", "draw"), [("generalist", mec_env.generate), ("generalist-online", mec_env.generate_online)]
)
def test_it_needs_only_its_environments_observation(name, draw):
    agent, instance = agents.load(name), draw("backhaul", horizon=150)
    policy = jcora.Policy(lambda observation, mask: agent.predict(observation, mask), env=agent.env_id)
    table = jcora.benchmark({"steps": policy, "whole": name}, instances=[instance], progress=False).summary
    assert table["steps"]["cost"] == table["whole"]["cost"]
    assert table["steps"]["replaced"] == 0


def test_with_no_learning_it_is_the_market_rule_and_samples_can_only_help():
    instance, agent = mec_env.generate("overload"), agents.load("generalist")
    assert market_agent(blank_network(3), online=False).solve(instance).cost == pytest.approx(
        baselines.solve(instance, "market").cost
    )
    assert agent.solve(instance, samples=8).cost < agent.solve(instance).cost


def test_a_discount_on_the_devices_dual_cost_does_not_trade_two_rejections_for_one():
    # Nothing can be sent in time, and the device holds either the large request or both small ones.
    stranded = user(request(900), request(400), request(400), rate_bps=1e4, kappa=1e-29)
    discounted = blank_network()
    discounted.output[ON_DEVICE, 0, FEATURES] = -0.05
    assert market_agent(discounted, online=False).solve(build([server(1)], [stranded])).report.rejected == 1


def test_evolution_repeats_and_moves_only_what_it_tries():
    source, noise = (
        make_source("paper", None, {"users_per_cell": 2, "server_capacity_hz": 8e8}, False),
        np.zeros((2, 3)),
    )
    noise[1, 0] = 0.05
    first, second = (evolve([source], Evolution(2, 4, 1, noise, 0.1, 0.1), lambda *_: None) for _ in range(2))
    assert np.array_equal(first.output, second.output)
    assert np.array_equal(first.output.any(axis=2), noise > 0)


def test_training_draws_nothing_like_the_unseen_suite():
    random = np.random.default_rng(0)
    drawn = [draw_scenario(random, online=k % 2) for k in range(200)]
    assert {each.topology for each in drawn} == {"full-mesh", "ring", "grid", "mesh-c-cloud", "mesh-c-bs", "none"}
    assert max(each.chain_length[1] for each in drawn) == 5
    assert max(each.requests_per_user for each in drawn) == 7
    assert not any(each.clouds or each.chains or each.user_classes or each.radio != "pilot" for each in drawn)
    scenario, cases = load_suite("unseen", 7)
    assert (scenario, len({case.name.split()[0] for case in cases})) == (None, 7)
    assert all(
        agents.load("generalist").solve(case.instance).cost >= read_values("unseen")[case.name].bound for case in cases
    )


def test_a_stored_network_opens_and_is_saved_as_it_was(tmp_path):
    stored = ROOT / "tests/stored/v1/market-policy.safetensors"
    agent = agents.load(shutil.copy(stored, tmp_path))
    agent.save(tmp_path / "again.safetensors")
    assert (agent.env_id, (tmp_path / "again.safetensors").read_bytes()) == (
        "JCORA-Market-Online-v0",
        stored.read_bytes(),
    )


def test_what_does_not_fit_says_so(tmp_path):
    agent, env = agents.load("generalist"), gym.make("JCORA-v0").unwrapped
    with pytest.raises(InputError, match="plays JCORA-Market-v0"):
        agent.predict(env.reset()[0], env.action_masks())
    with pytest.raises(InputError, match="online instances, and only those"):
        agent.solve(mec_env.generate_online(horizon=5))
    with pytest.raises(InputError, match="finds its own walks"):
        agent.solve(mec_env.generate(), inner_loop="baselines:GtdaLoop")
    hidden, output = map(torch.from_numpy, blank_network(2))
    for tensors, words in (
        ({"hidden": hidden}, "not those of"),
        ({"hidden": hidden / 0, "output": output}, "not finite"),
    ):
        save_tensors(tmp_path / "bad.safetensors", MARKET_FORMAT, tensors, {"online": False})
        with pytest.raises(InputError, match=words):
            agents.load(tmp_path / "bad.safetensors")
