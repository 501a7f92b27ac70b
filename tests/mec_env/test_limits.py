"""Link bandwidth and memory, from the file to the environments."""

import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from mec_env import Decision, InputError, Solution, build_instance, evaluate, generate
from mec_env.problem.reservations import used_shares
from tests.mec_env.test_contract import ALL, check_return
from tests.support import arriving, limited_instance

TIGHT = {"users_per_cell": 2, "link_bandwidth_bps": 1.5e5, "server_memory_bytes": "2 GB", "horizon": 80}
TIGHT["function_memory_bytes"] = ("50 MB", "400 MB")


def pair(bandwidth=None, memory=None, requests=1):
    """Each chain has three functions of 100 MB, which reserve 100, 50 and 25 kbit/s on the link that reaches them."""
    chain = [(name, 100, ratio, "100 MB") for name, ratio in (("a", 1), ("b", 0.5), ("c", 0.25))]
    user = {"deadline_s": 1, "requests": [{"data_bits": 1e5, "chain": chain}] * requests}
    return build_instance([4e9, {"capacity_hz": 4e9, "memory_bytes": memory}], [user], [(0, 1, 0.01, bandwidth)])


def report(instance, *walks):
    return evaluate(instance, Solution.from_decisions(instance, [Decision("offload", [1e8] * 3, w) for w in walks]))


def test_each_crossing_reserves_the_data_of_the_function_that_it_reaches():
    found = report(pair(bandwidth=125e3, memory=2e8), (1, 0, 1))
    assert found.feasible
    assert (found.link_load_bps.tolist(), found.memory_load_bytes.tolist()) == ([125e3, 50e3], [1e8, 2e8])
    assert found.cost == report(pair(), (1, 0, 1)).cost


@pytest.mark.parametrize(
    ("name", "needed", "words"),
    [("bandwidth", 125e3, "the link from 0 to 1 carries 125000 bit/s"), ("memory", 2e8, "server 1 holds 2e+08 bytes")],
)
def test_each_limit_is_broken_in_turn(name, needed, words):
    assert report(pair(**{name: needed * (1 - 5e-7)}), (1, 0, 1)).feasible
    (violation,) = report(pair(**{name: needed * (1 - 2e-6)}), (1, 0, 1)).violations
    assert violation.startswith(words)
    twice = pair(**{name: needed}, requests=2)
    assert not report(twice, (1, 0, 1), (1, 0, 1)).feasible
    # Online, the second fits only from the moment at which the first ends.
    assert report(arriving(twice, [0, 5], [5, 5]), (1, 0, 1), (1, 0, 1)).feasible
    assert not report(arriving(twice, [0, 4.9], [5, 5]), (1, 0, 1), (1, 0, 1)).feasible


def test_only_an_instance_with_limits_is_version_2(tmp_path):
    for instance, version in ((pair(1e5, 3e8), 2), (generate("memory"), 2), (generate("fading"), 1), (generate(), 1)):
        mec_env.save_instance(instance, tmp_path / "i.json")
        assert json.loads((tmp_path / "i.json").read_text())["version"] == version
        assert mec_env.load_instance(tmp_path / "i.json") == instance == pickle.loads(pickle.dumps(instance))
    assert pair(1e5) != pair(2e5)


def test_bad_limits():
    with pytest.raises(InputError, match=r"links\[0\].bandwidth_bps"):
        pair(bandwidth=-1)
    with pytest.raises(InputError, match=r"servers\[1\].memory_bytes: nan"):
        dataclasses.replace(pair(), server_memory_bytes=[1, np.nan])
    with pytest.raises(InputError, match="a value for each of the 2 links"):
        dataclasses.replace(pair(), link_bandwidth_bps=[1.0])


def test_limits_change_nothing_else_that_a_seed_draws():
    for draw in (generate, mec_env.generate_online):
        limited = draw(**TIGHT, seed=3)
        none = dict.fromkeys(("link_bandwidth_bps", "server_memory_bytes", "function_memory_bytes"))
        assert dataclasses.replace(limited, **none) == draw(users_per_cell=2, horizon=80, seed=3)
        assert 5e7 <= limited.function_memory_bytes.min() < 1e8 < 3.5e8 < limited.function_memory_bytes.max() <= 4e8


def test_limits_in_scenarios_and_files(tmp_path):
    (tmp_path / "sites.csv").write_text("name,x,y,RAM (GiB)\na,0,0,2\nb,900,0,\nc,0,900,\n")
    (tmp_path / "edges.csv").write_text("source,target,bandwidth_mbps\na,b,1.5\nb,c,\n")
    instance = generate(
        sites=tmp_path / "sites.csv",
        topology=tmp_path / "edges.csv",
        link_bandwidth_bps="9 kbps",
        servers=[{"station": "c", "memory_bytes": "3 GB"}],
        clouds=[{"stations": "a", "two_way": False, "bandwidth_bps": "7 Mbps", "memory_bytes": "1 TB"}],
        chains=[{"functions": [{"function": "big", "memory_bytes": "1 GB"}, "small"]}],
    )
    assert instance.server_memory_bytes.tolist() == [2**31, np.inf, 3e9, 1e12]
    assert instance.link_bandwidth_bps.tolist() == [1.5e6, 7e6, 1.5e6, 9e3, 9e3]
    assert instance.function_memory_bytes[:4].tolist() == [1e9, 0, 1e9, 0]


@pytest.mark.parametrize("observation", ["priced", "plain", "graph"])
@pytest.mark.parametrize("env_id", ALL)
def test_random_play_ends_feasible_at_minus_the_rewards(env_id, observation):
    env = gym.make(env_id, observation=observation, **TIGHT)
    for seed in range(4):
        check_return(env, seed)
        assert evaluate(env.unwrapped.instance, env.unwrapped.solution).memory_load_bytes.max() > 1e9


@pytest.mark.parametrize("env_id", ALL)
def test_random_play_on_awkward_instances(env_id):
    for seed in range(25):
        instance = limited_instance(seed, users=4, requests=3, servers=4, length=4)
        if "Online" in env_id:
            instance = arriving(instance, range(instance.num_requests), [3.5] * instance.num_requests)
        check_return(gym.make(env_id, instance=instance), seed)


def test_masks_state_and_observations_follow_what_is_reserved():
    instance = pair(bandwidth=1.3e5, memory=5e8, requests=2)
    env = gym.make("JCORA-v0", instance=instance, observation="plain").unwrapped
    env.reset(seed=0)
    observation, *_ = env.step(2)
    state, index = env.state, env.layout.index
    assert state.server_free_bytes == pytest.approx([np.inf, 2e8])
    assert state.link_free_bps == pytest.approx([3e4, 1.3e5])
    assert (state.chain_traffic_bps.tolist(), state.chain_memory_bytes.tolist()) == ([1e5, 5e4, 2.5e4], [1e8] * 3)
    assert observation[[index("memory_free", server=1), index("link_free", server=1)]] == pytest.approx([0.4, 3 / 13])
    assert state.action_walks[2].tolist() == [0, 0, 1]  # only the last function's data still fits the link
    graph = gym.make("JCORA-v0", instance=instance, observation="graph").unwrapped
    graph.reset(seed=0)
    assert graph.step(2)[0]["edges"][:, 1] == pytest.approx([3 / 13, 1])
    for too_small in (pair(bandwidth=2e4), pair(memory=9e7)):
        assert gym.make("JCORA-v0", instance=too_small).reset(seed=0)[1]["action_mask"].tolist() == [1, 1, 0, 1]


def test_a_batch_steps_as_single_environments_do():
    modes = ("vector_entry_point", "sync")
    batches = [gym.make_vec("JCORA-v0", 3, vectorization_mode=mode, observation="plain", **TIGHT) for mode in modes]
    for batch in batches:
        batch.reset(seed=0)
    for actions in np.random.default_rng(0).integers(0, 6, (90, 3)):
        ours, theirs = (batch.step(actions) for batch in batches)
        assert (ours[0].tolist(), ours[1].tolist()) == (theirs[0].tolist(), theirs[1].tolist())


def test_describe_and_the_picture_show_them(jcora):
    facts = json.loads(jcora("describe", "--scenario=memory", "--set=link_bandwidth_bps=5 kbps", "--json").out)
    assert (facts["memory_gb"], facts["limited_links"], facts["median_link_bps"]) == (39, 12, 5e3)
    assert facts["server_ghz"] == pytest.approx(13.6)
    instance = pair(bandwidth=2.5e5, memory=8e8)
    solution = Solution.from_decisions(instance, [Decision("offload", [1e8] * 3, (1, 0, 1))])
    bars = mec_env.plot(instance, solution).axes[2].patches
    assert [bar.get_width() for bar in bars[3:]] == pytest.approx([25, 50, 20])


def test_used_shares_are_of_the_resources_that_have_a_limit():
    shares = used_shares(pair(bandwidth=250e3, memory=8e8), [Decision("offload", [1e8] * 3, (1, 0, 1))])
    assert shares == {("memory", (1,)): 0.25, ("bandwidth", (0, 1)): 0.5, ("bandwidth", (1, 0)): 0.2}
