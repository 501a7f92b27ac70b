"""A model is played as it was trained, or refused by name. The reference is a play in its own environment."""

import json

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import agents
import baselines
import mec_env
from jcora import Policy, benchmark
from mec_env import GraphObservation, InputError
from mec_env.wrappers import ScoreActions
from tests.agents.test_training import HomeOnly

SCENARIO = {"users_per_cell": 2, "horizon": 20, "server_memory_bytes": "1 GB", "function_memory_bytes": "0.2 GB"}


class OneServer(baselines.GtdaLoop):
    def __init__(self, server):
        super().__init__()
        self.server = server

    def walk(self, instance, request, server, free_hz):
        return super().walk(instance, request, server, free_hz) if server == self.server else None


def free_share(state):
    return state.server_free_hz / state.server_capacity_hz


def fewest_hops(observation, mask):
    return 1 + int(observation["nodes"][:, 0].argmax())


def by_hand(model, env):
    observation, ended = env.reset(options={"instance_seed": 0})[0], False
    while not ended:
        masks = {"action_masks": env.unwrapped.action_masks()} if isinstance(model, MaskablePPO) else {}
        observation, _, terminated, truncated, info = env.step(
            model.predict(observation, deterministic=True, **masks)[0]
        )
        ended = terminated or truncated
    return pytest.approx(info["cost"])


def benchmarked(entry, **arguments):
    row = benchmark({"mine": entry}, instances=1, progress=False, **SCENARIO, **arguments).rows[0]
    return row.get("error") or row["cost"]


def offloading(env):
    """A model that always asks for the second server."""
    model = PPO("MlpPolicy", env, seed=0)
    model.policy.action_net.bias.data[2] = 9
    return model


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("JCORA-v0", {"inner_loop": HomeOnly}),
        ("JCORA-v0", {"inner_loop": HomeOnly()}),
        ("JCORA-v0", {"inner_loop": OneServer(3), "observation": lambda state: free_share(state)}),
        ("JCORA-Chain-v0", {"observation": free_share}),
        ("JCORA-Online-v0", {"inner_loop": "tests.agents.test_training:HomeOnly"}),
        ("JCORA-Allocate-v0", {"inner_loop": HomeOnly, "clock_entries": 2}),
        ("JCORA-Market-v0", {}),
    ],
)
def test_a_model_plays_its_own_environment_live_loaded_and_from_its_file(env_id, options, tmp_path):
    model, path = offloading(agents.make_vec_env(env_id, 1, **SCENARIO, **options)), tmp_path / "model.zip"
    model.save(path)
    expected = by_hand(model, gym.make(env_id, **SCENARIO, **options))
    for entry in (model, PPO.load(path), f"sb3:{path}"):
        assert benchmarked(entry, online="Online" in env_id) == expected


def test_an_inner_loop_that_is_named_replaces_that_of_training(caplog):
    envs = [ScoreActions(gym.make("JCORA-v0", inner_loop=loop, **SCENARIO)) for loop in (HomeOnly, baselines.GtdaLoop)]
    model = offloading(envs[0])
    own, default = benchmarked(model), benchmarked(Policy(model, inner_loop=baselines.GtdaLoop))
    assert [own, default] == [by_hand(model, env) for env in envs]
    assert own != pytest.approx(default)
    assert caplog.text.count("that it was trained with, tests.agents.test_training:HomeOnly") == 1


def test_the_record_that_saved_models_hold_keeps_its_form():
    env = gym.make("JCORA-v0", observation="plain", inner_loop=baselines.SparingLoop, **SCENARIO)
    record = {"env": "JCORA-v0", "observation": "plain", "inner_loop": "baselines.gtda.sparing:SparingLoop"}
    assert env.action_space.jcora_origin == record
    model = offloading(env)
    assert benchmarked(model) == by_hand(model, env)


def test_a_padded_graph_keeps_its_sizes():
    env = gym.make("JCORA-v0", observation=GraphObservation(links=20, chain_length=7), **SCENARIO)
    model = MaskablePPO("MultiInputPolicy", env, seed=0)
    assert benchmarked(model) == by_hand(model, env)


def test_what_cannot_be_played_as_it_was_trained_is_refused_by_name(monkeypatch):
    model = offloading(gym.make("JCORA-v0", inner_loop=OneServer(3), **SCENARIO))
    monkeypatch.setattr("mec_env.envs.origin._INTERPRETER", "another")
    with pytest.raises(InputError, match=r"inner_loop of your own: .*OneServer.* only in the process.* --inner-loop"):
        benchmarked(model)
    assert benchmarked(model, inner_loop=OneServer(3)) == by_hand(model, model.env.envs[0])

    model = offloading(gym.make("JCORA-v0", inner_loop=HomeOnly, **SCENARIO))
    model.set_env(gym.make("JCORA-v0", **SCENARIO))
    with pytest.raises(InputError, match="HomeOnly, and its environment now has baselines:GtdaLoop"):
        benchmarked(model)

    normalised = gym.wrappers.NormalizeObservation(gym.make("JCORA-v0", **SCENARIO))
    assert "a wrapper such as NormalizeObservation" in benchmarked(offloading(normalised))


def test_a_model_with_no_record_is_played_with_a_warning(caplog):
    env = gym.make("JCORA-v0", observation="plain", **SCENARIO)
    env.action_space = gym.spaces.Discrete(6)
    model = offloading(env)
    assert benchmarked(model) == by_hand(model, env)
    assert "does not record its inner loop" in caplog.text


def test_solve_names_the_observation_that_a_policy_failed_on_and_takes_another(jcora):
    mec_env.save_instance(instance := mec_env.generate(**SCENARIO), "instance.json")
    command = "solve", "instance.json", f"--solver={__name__}:fewest_hops", "--json"
    failed = jcora(*command)
    assert failed.code == 2
    assert "raised IndexError" in failed.err
    assert "JCORA-v0 with the observation priced" in failed.err
    expected = benchmark({"mine": fewest_hops}, instances=[instance], observation="graph", progress=False).rows[0]
    assert json.loads(jcora(*command, "--observation=graph").out)["cost"] == pytest.approx(expected["cost"])
