import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy

import agents
import baselines
import mec_env
from agents.networks.base import ServerAttention
from agents.storage.loading import SHIPPED, weights_path
from agents.trainers.shaping import LearnerRewards
from agents.trainers.training_envs import make_env
from mec_env import InputError
from tests.agents.test_training import QUICK, SMALL, curve
from tests.support import EDGE_CASES, VALUES, VARIED, check_edge_case, reference


def test_pretrained_is_near_the_reference_bounds():
    agent = agents.load("pretrained")
    assert (
        np.mean([agent.solve(reference(f"paper-{k}")).cost / VALUES[f"paper-{k}"]["lower_bound"] for k in range(4)])
        < 1.025
    )


def test_pretrained_beats_gtda_on_variants_of_its_training_scenarios():
    def wins(instance):
        return agents.load("pretrained").solve(instance).cost < baselines.solve(instance, allocator="native").cost

    assert sum(wins(reference(name)) for name in VARIED) >= 7
    assert wins(mec_env.generate("large"))


@pytest.mark.parametrize("case", EDGE_CASES)
def test_pretrained_copes_with_edge_cases(case):
    check_edge_case(case, agents.load("pretrained").solve(EDGE_CASES[case](), samples=2))


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_weights_are_small(name):
    assert weights_path(name).stat().st_size < 2e6


def test_scores_follow_the_servers_order_and_ignore_padding():
    env = gym.make("JCORA-v0").unwrapped
    shared, servers = env.layout.split(env.reset(seed=0)[0])
    network, order = ServerAttention(env.layout, 16), [2, 0, 3, 1]

    def scores(blocks):
        return network.forward_actor(torch.tensor(np.append(shared, blocks)[None]))[0].detach().numpy()

    np.testing.assert_allclose(scores(servers[order]), scores(servers)[[0, 3, 1, 4, 2, 5]], atol=1e-5)
    np.testing.assert_allclose(
        scores(np.vstack((servers, 0 * servers)))[[0, 1, 2, 3, 4, -1]], scores(servers), atol=1e-5
    )


def test_scoring_only_the_open_servers_of_a_large_network_changes_nothing(monkeypatch):
    envs = gym.make_vec("JCORA-v0", 8, scenario="large")
    observations, masks, network = (
        torch.tensor(envs.reset(seed=0)[0]),
        envs.action_masks(),
        ServerAttention(envs.layout, 16),
    )
    some = network.forward_actor(observations).detach().numpy()
    monkeypatch.setattr("agents.networks.base._FEW_SERVERS", 40)
    np.testing.assert_allclose(some[masks], network.forward_actor(observations).detach().numpy()[masks], atol=1e-5)


def test_a_policy_that_does_not_fit_says_so(tmp_path):
    agent = agents.train(tmp_path, policy="mlp", **{**QUICK, "steps": 80})
    with pytest.raises(InputError, match="is for 4 servers, not 5"):
        agent.solve(reference("cloud"))
    env = gym.make("JCORA-Chain-v0").unwrapped
    with pytest.raises(InputError, match=r"trained on JCORA-v0 .* does not fit"):
        agents.load("pretrained").predict(env.reset()[0], env.action_masks())


def test_a_pickle_is_never_loaded(tmp_path):
    torch.save({"weights": torch.zeros(1)}, tmp_path / "best.safetensors")
    with pytest.raises(InputError, match="cannot read as safetensors"):
        agents.load(tmp_path)


@pytest.mark.parametrize("teacher", ["price", "exact"])
def test_imitation_alone_gives_a_useful_policy_on_a_mix(teacher, tmp_path):
    roomy = SMALL.replace(server_capacity_hz=2e9)
    settings = {**QUICK, "scenarios": [roomy, roomy.replace(cells=2)], "steps": 0, "imitation_steps": 3000}
    agents.train(tmp_path, imitate=teacher, **settings)
    (point,) = curve(tmp_path)
    assert float(point["gap"]) < 0.15


def test_imitation_ends_even_with_no_requests(tmp_path):
    settings = {**QUICK, "scenarios": SMALL.replace(requests_per_user=0), "steps": 0, "imitation_steps": 5}
    agents.train(tmp_path, imitate="exact", **settings)
    assert float(curve(tmp_path)[0]["cost"]) == 0


def test_a_mix_pads_small_networks_and_shaping_leaves_returns_alone():
    env = make_env(
        agents.TrainSettings(algo="ppo", scenarios=[SMALL, SMALL.replace(cells=2, users_per_cell=2)], num_envs=2)
    )
    shaped = LearnerRewards(env, env.layout, [1, 1], gamma=1, shaping=True)
    shaped.seed(0)
    first_estimate = 1000.0 ** shaped.reset()[:, env.layout.index("cost_to_come")].astype(float) - 0.001
    assert env.action_masks()[1, 3:].tolist() == [False, False, True]
    steps = [shaped.step(np.array([5, 5] if k == 0 else [1, 1])) for k in range(20)]
    assert [info["rejected"] >= 1 for info in steps[-1][3]] == [True, True]
    assert sum(step[1] for step in steps) == pytest.approx(
        first_estimate - [info["cost"] for info in steps[-1][3]], abs=1e-5
    )


def test_the_vec_env_and_shared_policy_work_with_plain_sb3():
    env = agents.make_vec_env("JCORA-v0", 4, scenario=SMALL)
    model = MaskablePPO(
        agents.MaskableSharedPolicy, env, n_steps=32, policy_kwargs={"layout": env.layout}, seed=0
    ).learn(128)
    returns, lengths = evaluate_policy(model, env, 4, return_episode_rewards=True)
    assert lengths == [20] * 4
    assert max(returns) < 0
