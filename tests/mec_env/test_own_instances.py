"""``instances=``: a user's own set, whose members may have networks of their own."""

import gymnasium as gym
import numpy as np
import pytest

import mec_env
from mec_env import InputError
from tests.mec_env.test_contract import finish

IDS = [name for name in gym.registry if name.startswith("JCORA") and "Queue" not in name]
CHANGES = ({}, {"topology": "ring", "server_capacity_hz": 5e8}, {"library_size": 5, "link_delay_s": 0.05})


def own_set(online=False, **settings):
    draw = mec_env.generate_online if online else mec_env.generate
    return [draw(seed=k, users_per_cell=1, horizon=25, **changes, **settings) for k, changes in enumerate(CHANGES)]


@pytest.mark.parametrize("env_id", IDS)
def test_each_instance_plays_as_it_does_alone(env_id):
    instances = own_set("Online" in env_id)
    env = gym.make(env_id, instances=instances).unwrapped
    for number in (2, 0, 1, 2):
        alone, plays = gym.make(env_id, instance=instances[number]).unwrapped, []
        for each in (env, alone):
            plays.append([each.reset(options={"instance_seed": number})[0], *(step[0] for step in finish(each, 0))])
        assert np.array_equal(*plays)
        assert (env.instance, env.solution) == (instances[number], alone.solution)


def test_resets_draw_from_instances_files_and_folders(tmp_path):
    first, second, third = instances = own_set()
    mec_env.save_instance(second, tmp_path / "second.json")
    mec_env.save_instance(third, tmp_path / "folder" / "third.json")
    (tmp_path / "folder" / "third.solution.json").write_text("not an instance")
    env, drawn = (
        gym.make("JCORA-v0", instances=[first, tmp_path / "second.json", str(tmp_path / "folder")]).unwrapped,
        set(),
    )
    for seed in range(20):
        env.reset(seed=seed)
        drawn.add(instances.index(env.instance))
    assert drawn == {0, 1, 2}


@pytest.mark.parametrize("observation", ["plain", mec_env.GraphObservation(links=12)])
def test_a_batch_steps_as_single_environments_do(observation):
    instances = [*own_set(), mec_env.generate(users_per_cell=2)]
    ours, theirs = (
        gym.make_vec("JCORA-v0", 3, mode, instances=instances, observation=observation)
        for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for actions in np.random.default_rng(0).integers(5, size=(90, 3)):
        np.testing.assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])


@pytest.mark.parametrize(
    ("env_id", "more", "arguments", "words"),
    [
        ("JCORA-v0", {"cells": 3}, {}, "number 3 has 3 servers"),
        ("JCORA-v0", {"link_bandwidth_bps": 1e5}, {"observation": "plain"}, "different spaces"),
        ("JCORA-v0", {}, {"observation": "graph"}, r"GraphObservation\(links=N\)"),
        ("JCORA-Batch-v0", {}, {}, "one number of requests"),
        ("JCORA-Online-v0", {}, {}, "online instances, and only those"),
        ("JCORA-v0", {}, {"scenario": "paper"}, "give either"),
    ],
)
def test_a_set_that_does_not_fit_is_refused_at_once(env_id, more, arguments, words):
    with pytest.raises(InputError, match=words):
        gym.make(env_id, instances=[*own_set(), mec_env.generate(**more)], **arguments)


def test_bad_sets(tmp_path):
    mixed = [*own_set(), *own_set(online=True)]
    for given, words in (([], "is empty"), ([3], "expected an Instance"), (tmp_path, "holds no"), (mixed, "some are")):
        with pytest.raises(InputError, match=words):
            gym.make("JCORA-v0", instances=given)
