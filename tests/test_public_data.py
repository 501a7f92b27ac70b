"""The public data sets, as their publishers saved them."""

import gymnasium as gym
import pytest

import agents
import baselines
import mec_env

MELBOURNE = {"sites": "eua/site-optus-melbCBD.csv", "users": "eua/users-melbcbd-generated.csv"}
ZOO = {"Abilene": 11, "Ai3": 10, "Cogentco": 197, "Geant2012": 40}


def located(files, folder):
    return {setting: folder / name for setting, name in files.items()}


def test_melbourne(public_data):
    instance = mec_env.generate(**located(MELBOURNE, public_data))
    assert (instance.num_servers, instance.num_users) == (125, 816)


@pytest.mark.parametrize("name", ZOO)
def test_gml_and_graphml_agree(name, public_data):
    first, second = (
        mec_env.generate(topology=public_data / f"topology-zoo/{name}.{kind}") for kind in ("gml", "graphml")
    )
    assert first == second
    assert first.num_servers == ZOO[name]


@pytest.mark.parametrize(
    "files",
    [
        MELBOURNE,
        {"sites": "opencellid/312.csv"},
        *({"topology": f"topology-zoo/{name}.graphml"} for name in (*ZOO, "Ntt")),
    ],
    ids=lambda files: next(iter(files.values())),
)
def test_each_is_solved_stepped_and_drawn(files, public_data, tmp_path):
    env = gym.make("JCORA-v0", **located(files, public_data), users_per_cell=3)
    env.reset(seed=0)
    while not env.step(env.action_space.sample())[2]:
        pass
    instance = env.unwrapped.instance
    assert mec_env.evaluate(instance, env.unwrapped.solution).feasible
    results = [baselines.solve(instance, name, allocator="native") for name in ("gtda", "price")]
    results.append(agents.load("pretrained").solve(instance))
    assert all(result.report.rejected < 0.1 * instance.num_requests for result in results)
    mec_env.plot(instance, results[-1].solution).savefig(tmp_path / "picture.png")
