import numpy as np
import pytest

from mec_env import InputError, Scenario, generate


def links(instance):
    return {(a, b) for a, b, _ in instance.links.tolist()}


def both_ways(*pairs):
    return {*pairs, *((b, a) for a, b in pairs)}


def test_the_paper_preset_has_the_stated_values():
    instance = generate("paper", seed=5)
    users, functions = instance.users, instance.functions
    assert instance.servers["capacity_hz"].tolist() == [1.7e9, 3.6e9, 3.8e9, 4.5e9]
    assert np.bincount(users["server"]).tolist() == [8] * 4
    assert instance.requests["data_bits"].tolist() == [160_000] * 160
    assert set(users["capacity_hz"]) == {4e8, 5e8, 6e8, 7e8, 8e8}
    assert set(instance.requests["length"]) == {2, 3, 4}
    assert 200 <= functions["cycles_per_bit"].min() < 210 < 490 < functions["cycles_per_bit"].max() <= 500
    home = instance.servers[users["server"]]
    distance = np.hypot(users["x_m"] - home["x_m"], users["y_m"] - home["y_m"])
    assert np.all((distance > 99.9) & (distance < 800.1))
    for chain in np.split(functions, instance.chain_start[1:-1]):
        steps = chain["data_ratio"] / np.append(1, chain["data_ratio"][:-1])
        assert np.all((steps >= 0.3) & (steps <= 0.6))
        assert len(set(chain["kind"])) == len(chain)


def test_rates_follow_from_positions():
    instance = generate(seed=2)
    users, servers = instance.users, instance.servers
    for u, row in enumerate(users):
        station, sharers = servers[row["server"]], users[u % 8 :: 8]
        gains = np.hypot(sharers["x_m"] - station["x_m"], sharers["y_m"] - station["y_m"]) ** -7.6
        sir = gains[u // 8] / np.delete(gains, u // 8).sum()
        assert row["rate_bps"] == pytest.approx(3e5 * np.log2(1 + min(sir, 1e10)), abs=0.51)


def test_a_user_with_no_interferer_gets_the_cap():
    assert generate(cells=1, sir_cap_db=30).users["rate_bps"] == pytest.approx(3e5 * np.log2(1001), abs=0.5)


@pytest.mark.parametrize(
    ("topology", "pairs"),
    [
        ("full-mesh", [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]),
        ("ring", [(0, 1), (1, 2), (2, 3), (3, 0)]),
        ("grid", [(0, 1), (1, 2), (2, 3), (3, 0)]),
        ("mesh-c-cloud", [(3, 0), (3, 1), (3, 2)]),
        ("mesh-c-bs", [(0, 1), (0, 2), (0, 3)]),
        ("none", []),
    ],
)
def test_topologies(topology, pairs):
    assert links(generate(topology=topology)) == both_ways(*pairs)
    assert links(generate(topology=topology, cells=1)) == set()


def test_partial_libraries_cover_every_function():
    drawn = [generate(library_size=3, seed=seed).library for seed in range(20)]
    assert all(library.sum(axis=1).tolist() == [3] * 4 and library.any(axis=0).all() for library in drawn)
    assert len({library.tobytes() for library in drawn}) > 15


def test_a_cloud_is_nobodys_home():
    cloud = {"capacity_hz": "9 GHz", "stations": [1], "two_way": False, "functions": ["f2"]}
    instance = generate(topology="none", clouds=[cloud])
    assert instance.links.tolist() == [(1, 4, 0.05)]
    assert instance.servers["capacity_hz"][4] == 9e9
    assert np.flatnonzero(instance.library[4]).tolist() == [2]
    assert instance.users["server"].max() == 3


def test_a_seed_fixes_the_instance_and_other_settings_leave_its_draws_alone():
    assert generate(seed=1) == generate(Scenario(), seed=1) != generate(seed=2)
    assert generate(seed=1, library_size=5).functions.tolist() == generate(seed=1).functions.tolist()
    assert generate(seed=1, users_per_cell=9).users[:8].tolist() == generate(seed=1).users[:8].tolist()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"users_per_cel": 3}, "did you mean 'users_per_cell'"),
        ({"scenario": "papr"}, "did you mean 'paper'"),
        ({"topology": "rnig"}, "did you mean 'ring'"),
        ({"deadline_s": float("nan")}, "deadline_s: nan is not a finite number"),
        ({"server_capacity_hz": [1e9, -1e9]}, r"server_capacity_hz\[1\]: -1e\+09 must be positive"),
        ({"chain_length": (4, 2)}, "wrong way round"),
        ({"chain_length": 9}, "9 distinct functions"),
        ({"clouds": [{"stations": [4]}]}, "unknown station '4'"),
        ({"clouds": [{"capacity": 1}]}, r"clouds\[0\].*did you mean 'capacity_hz'"),
        ({"seed": -1}, "seed: -1"),
    ],
)
def test_bad_settings(arguments, words):
    with pytest.raises(InputError, match=words):
        generate(**arguments)
