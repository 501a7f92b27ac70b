"""Settings that are drawn from distributions, and those that take the place of the radio, the sizes and the holds."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import mec_env
from mec_env import InputError, Scenario, evaluate, generate, generate_online, load_scenario
from mec_env.multi_agent.episode import MultiAgentEpisode
from mec_env.problem.digest import digest

RICH = load_scenario(
    "latency",
    server_memory_bytes="9 GB",
    function_memory_bytes=["50 MB", "400 MB"],
    uplink_channels=4,
    link_bandwidth_bps="5 Mbps",
    request_classes=[{"share": 1, "reject_penalty": 2}, {"share": 2}],
    horizon=60,
)
# Each setting, with two values to choose between, the column that shows them, and the columns that follow from it.
SETTINGS = {
    "server_capacity_hz": ((2e9, 5e9), "servers.capacity_hz"),
    "eta": ((-1, 2), "servers.eta"),
    "price_per_cycle": ((1e-12, 3e-12), "servers.price_per_cycle"),
    "server_memory_bytes": ((5e9, 7e9), "server_memory_bytes"),
    "uplink_channels": ((2, 3), "server_uplink_channels"),
    "link_delay_s": ((0.001, 0.02), "links.delay_s"),
    "link_bandwidth_bps": ((1e6, 2e6), "link_bandwidth_bps"),
    "device_capacity_hz": ((3e8, 9e8), "users.capacity_hz"),
    "kappa": ((1e-27, 2e-27), "users.kappa"),
    "tx_power_w": ((0.1, 0.2), "users.tx_power_w"),
    "energy_budget_j": ((1, 2), "users.energy_budget_j"),
    "cost_budget": ((1, 2), "users.cost_budget"),
    "rate_bps": ((5e6, 14e6), "users.rate_bps"),
    "deadline_s": ((0.5, 1.5), "classes.deadline_s", "users.deadline_s"),
    "delay_cost_per_s": ((0.1, 0.2), "classes.delay_cost_per_s"),
    "request_bits": ((1e5, 2e5), "requests.data_bits"),
    "cycles_per_bit": ((100, 900), "functions.cycles_per_bit"),
    "function_memory_bytes": ((1e6, 2e6), "function_memory_bytes"),
}
EVERYTHING = {
    "users_per_cell": {"uniform": [1, 3]},
    "requests_per_user": {"choice": [0, 1, 3]},
    "chain_length": {"choice": [1, 3]},
    "data_bits": {"lognormal": ["0.5 Mbit", "0.2 Mbit"]},
    "deadline_s": {"normal": [0.8, 0.3], "min": "300 ms", "max": 2},
    "data_ratio": {"choice": [0.5, 1]},
    "reject_penalty": {"uniform": [1, 2]},
    "hold_s": {"exponential": "20 s", "min": 2},
    "horizon": 12,
}
SERVERS = {
    "server_capacity_hz": {"uniform": ["1 GHz", "3 GHz"]},
    "eta": {"uniform": [0, 2]},
    "theta_tx": {"uniform": [0.2, 0.8]},
}


def columns(instance):
    tables = {name: getattr(instance, name) for name in ("servers", "links", "users", "requests", "functions")}
    tables |= {"classes": instance.request_classes} | ({"arrivals": instance.arrivals} if instance.online else {})
    limits = ("server_memory_bytes", "server_uplink_channels", "link_bandwidth_bps", "function_memory_bytes")
    found = {f"{name}.{column}": table[column] for name, table in tables.items() for column in table.dtype.names}
    return found | {name: instance.limit(name) for name in limits}


def differing(one, other):
    one, other = columns(one), columns(other)
    return {name for name in one if not np.array_equal(one[name], other[name], equal_nan=True)}


@pytest.mark.parametrize("draw", [generate, generate_online])
@pytest.mark.parametrize("name", SETTINGS)
def test_a_drawn_setting_changes_its_own_column_and_no_other(name, draw):
    values, column, *following = SETTINGS[name]
    scenario = RICH.replace(**{name: {"choice": values, "weights": [1, 1]}})
    drawn = [draw(scenario, seed) for seed in range(3)]
    assert {value for each in drawn for value in columns(each)[column]} == set(values)
    assert differing(drawn[0], draw(RICH, 0)) == {column, *following}


def test_two_settings_draw_independently_and_keep_their_draws_beside_each_other():
    same = {"uniform": [1, 2]}
    both, one = (generate(users_per_cell=100, energy_budget_j=same, **more) for more in ({"cost_budget": same}, {}))
    assert differing(both, one) == {"users.cost_budget"}
    assert abs(np.corrcoef(both.users["energy_budget_j"], both.users["cost_budget"])[0, 1]) < 0.15


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ({"uniform": ["100 kbit", "50 kB"]}, stats.uniform(1e5, 3e5)),
        ({"Normal": ["1 Mbit", "100 kbit"]}, stats.norm(1e6, 1e5)),
        ({"normal": [2e5, 2e5], "min": 0, "max": 3e5}, stats.truncnorm(-1, 0.5, 2e5, 2e5)),
        ({"log-normal": [2e5, 2e5]}, stats.lognorm(np.sqrt(np.log(2)), scale=2e5 / np.sqrt(2))),
        ({"exponential": "0.2 Mbit"}, stats.expon(scale=2e5)),
    ],
)
def test_values_follow_their_distribution(written, expected):
    sizes = generate(request_bits=written, users_per_cell=200, rate_bps="1 Gbps").requests["data_bits"]
    assert stats.kstest(sizes, expected.cdf).pvalue > 0.001


def test_a_choice_follows_its_weights_and_a_range_of_counts_has_both_ends():
    instance = generate(
        users_per_cell=300, kappa={"choice": [1, 2], "weights": [3, 1]}, requests_per_user={"uniform": [1, 3]}
    )
    assert np.mean(instance.users["kappa"] == 1) == pytest.approx(0.75, abs=0.04)
    assert np.bincount(np.diff(instance.request_start)) / 1200 == pytest.approx([0, 1 / 3, 1 / 3, 1 / 3], abs=0.04)
    assert np.bincount(instance.requests["user"], instance.requests["data_bits"]) == pytest.approx(0.8e6)


def test_a_distribution_that_a_released_list_stands_for_draws_the_same():
    same = Scenario(
        cycles_per_bit={"uniform": [200, 500]},
        chain_length={"uniform": [2, 4]},
        hold_s={"uniform": ["10 s", "50 s"]},
        device_capacity_hz={"choice": [f"{mhz} MHz" for mhz in range(400, 900, 100)]},
    )
    assert same == Scenario()


def test_data_is_drawn_for_each_user_or_arrival_and_shared_among_its_requests():
    static = generate(data_bits={"uniform": ["0.4 Mbit", "1.2 Mbit"]}).requests["data_bits"].reshape(32, 5)
    assert (static == static[:, :1]).all()
    online = generate_online(data_bits={"uniform": ["0.4 Mbit", "1.2 Mbit"]}, horizon=99).requests["data_bits"]
    for sizes, count in ((static, 32), (online, 99)):
        assert len(np.unique(sizes)) == count
        assert 0.08e6 <= sizes.min() < sizes.max() <= 0.24e6


def test_the_users_that_are_drawn_are_those_of_the_full_cells():
    full = generate(RICH, 3, radio="noise", shadowing_db=8)
    some = generate(RICH, 3, radio="noise", shadowing_db=8, users_per_cell={"uniform": [2, 8]})
    counts = np.bincount(some.users["server"])
    assert len(set(counts)) > 1
    kept = np.arange(32) % 8 < counts[full.users["server"]]
    of_kept = kept[full.requests["user"]]
    functions = np.repeat(of_kept, full.requests["length"])
    assert some.users.tolist() == full.users[kept].tolist()
    assert some.request_classes.tolist() == full.request_classes[of_kept].tolist()
    assert some.functions.tolist() == full.functions[functions].tolist()
    assert some.function_memory_bytes.tolist() == full.function_memory_bytes[functions].tolist()


def test_absent_users_neither_interfere_nor_send():
    three = {"choice": [3, 8], "weights": [1e9, 1e-9]}
    assert digest(generate(users_per_cell=three)) == digest(generate(users_per_cell=3))
    arrivals = generate_online(users_per_cell=three, horizon=2000).arrivals
    assert set(arrivals["device"] % 8) == {0, 1, 2}
    assert 2000 / arrivals["time_s"][-1] == pytest.approx(12 * 0.12, rel=0.1)
    rates = generate(users_per_cell=three, radio=lambda users, *_: np.full(len(users), 1e6 * len(users)))
    assert set(rates.users["rate_bps"]) == {12e6}


def test_each_user_has_its_own_distance_speed_and_rate_of_arrivals():
    users = generate(cells=1, users_per_cell=20, user_distance_m={"choice": [50, 300]}).users
    assert set(np.hypot(users["x_m"], users["y_m"]).round()) == {50, 300}
    settings = {"arrival_rate_hz": {"choice": [0.1, 0.4]}, "speed_m_per_s": {"choice": [0, 5]}}
    episode = generate_online(users_per_cell=3, horizon=6000, **settings)
    devices = episode.arrivals["device"]
    rates = np.bincount(devices) / episode.arrivals["time_s"][-1]
    assert set(rates.round(1)) == {0.1, 0.4}
    assert {np.ptp(episode.users["x_m"][devices == each]) > 0 for each in range(12)} == {False, True}


def test_classes_steps_and_single_servers_have_distributions_of_their_own():
    steps = [{"function": "a", "data_ratio": 0.5}, {"function": "b", "data_ratio": {"choice": [2, 4]}}, "c"]
    instance = generate(
        data_ratio={"choice": [0.25]},
        chains=[{"functions": steps}],
        request_bits=1e5,
        user_classes=[{"kappa": 1, "rate_bps": {"choice": [1e6, 2e6]}}, {"kappa": 2, "data_bits": 1e6}],
        servers=[{"station": 1, "capacity_hz": {"uniform": [8e9, 9e9]}}],
        clouds=[{"delay_s": {"uniform": [0.1, 0.2]}}],
    )
    assert set(map(tuple, instance.functions["data_ratio"].reshape(-1, 3))) == {(0.5, 1, 0.25), (0.5, 2, 0.5)}
    first = instance.users["kappa"] == 1
    assert set(instance.users["rate_bps"][first]) == {1e6, 2e6}
    assert (instance.users["rate_bps"] == generate().users["rate_bps"]).tolist() == (~first).tolist()
    assert instance.requests["data_bits"].tolist() == np.where(first, 1e5, 2e5).repeat(5).tolist()
    assert 8e9 < instance.servers["capacity_hz"][1] < 9e9
    delays = {(a, b): delay for a, b, delay in instance.links.tolist() if 4 in (a, b)}
    assert len(set(delays.values())) == 4
    assert all(0.1 < delay == delays[b, a] < 0.2 for (a, b), delay in delays.items())


def test_what_an_instance_has_once_is_drawn_for_each():
    settings = {"theta_tx": {"choice": [0.1, 0.9]}, "library_size": {"choice": [3, 6]}, "topology": "mesh-c-cloud"}
    drawn = [generate(seed=seed, server_capacity_hz={"uniform": [1e9, 5e9]}, **settings) for seed in range(8)]
    assert {each.theta_tx for each in drawn} == {0.1, 0.9}
    assert {int(each.library.sum()) for each in drawn} == {12, 24}
    for each in drawn:
        assert np.bincount(each.links["source"]).argmax() == each.servers["capacity_hz"].argmax()
    wide = generate("fading", bandwidth_hz={"choice": ["1 MHz"]})
    assert digest(wide) == digest(generate("fading", bandwidth_hz="1 MHz"))


def test_a_rate_a_size_and_a_number_of_cycles_can_be_stated():
    for draw in (generate, generate_online):
        instance = draw(rate_bps="14 Mb/s", request_bits="420 KB", request_cycles="1000 Megacycles", horizon=20)
        assert set(instance.users["rate_bps"]) == {14e6}
        assert set(instance.requests["data_bits"]) == {3.36e6}
        assert np.add.reduceat(instance.cycles, instance.chain_start[:-1]) == pytest.approx(1e9)


def test_a_request_can_be_held_until_its_deadline(caplog):
    episode = generate_online("latency", hold_s="deadline", deadline_s={"uniform": [0.5, 1]}, horizon=50)
    assert episode.arrivals["hold_s"].tolist() == episode.request_classes["deadline_s"].tolist()
    assert episode.arrivals["time_s"].tolist() == generate_online(horizon=50).arrivals["time_s"].tolist()
    assert not caplog.records


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"data_bits": {"uniform": [2, 1]}}, "data_bits: uniform: the range 2 to 1 is the wrong way round"),
        ({"data_bits": {"uniform": [-1, 1]}}, "data_bits: its uniform distribution can draw -1"),
        ({"data_bits": {"normal": [8e5, 4e5]}}, 'data_bits: its normal distribution can draw -.*a "min"'),
        ({"data_bits": {"normal": [8e5, 0]}}, "data_bits: normal: the standard deviation must be positive"),
        ({"data_bits": {"normal": [8e5, 1], "min": 9e5}}, "data_bits: almost none"),
        ({"data_bits": {"exponential": 1, "min": 3, "max": 2}}, "data_bits: the range 3 to 2"),
        ({"data_bits": {"unifrom": [1, 2]}}, "data_bits: unknown distribution 'unifrom'; did you mean 'uniform'"),
        ({"data_bits": {"uniform": [1, 2], "choice": [1]}}, "data_bits: expected one distribution"),
        ({"data_bits": {"uniform": [1, 2], "min": 1}}, "data_bits: uniform takes no option"),
        ({"data_bits": {"uniform": [1, 2, 3]}}, r"data_bits: uniform: expected \[lowest, highest\]"),
        ({"data_bits": {"uniform": ["1 GHz", "2 GHz"]}}, "data_bits: uniform: unknown unit"),
        ({"data_bits": {"choice": []}}, "data_bits: choice: expected from 1"),
        ({"data_bits": {"choice": [1, 2], "weights": [1]}}, "data_bits: weights: expected a positive number for each"),
        ({"data_bits": {}}, "data_bits: expected one of uniform"),
        ({"data_bits": [1, 2]}, 'data_bits: .* write {"uniform"'),
        ({"data_bits": {"uniform": [300, "500 KB"]}}, "data_bits: uniform: 300 would be in bit; give each number"),
        ({"deadline_s": {"normal": ["800 ms", 100], "min": "0.1 s"}}, "deadline_s: normal: 100 would be in s"),
        ({"deadline_s": {"normal": ["800 ms", "90 ms"], "max": 900}}, "deadline_s: normal: 900 would be in s"),
        ({"deadline_s": {"choice": ["100 ms", 200, 300]}}, "deadline_s: choice: 200 would be in s"),
        ({"tx_power_w": {"uniform": ["10 dBm", 23]}}, "tx_power_w: uniform: 23 would be in W"),
        ({"data_bits": {"normal": {8e5, 1e5}}}, "data_bits: normal: expected numbers in a list"),
        ({"data_bits": {"normal": {"mean": 8e5, "std": 1e5}}}, "data_bits: normal: expected numbers in a list"),
        ({"data_bits": "300-500 KB"}, "data_bits: .* a setting takes a range as in"),
        ({"eta": "1-2"}, "eta: .* a setting takes a range as in"),
        ({"kappa": "5 x 10^-27"}, "kappa: .* as in 5e-27"),
        ({"rate_bps": "5 MB/s"}, "rate_bps: unknown unit"),
        ({"tx_power_w": {"normal": ["20 dBm", "2 dBm"]}}, "tx_power_w: normal: give the standard deviation in W"),
        ({"server_capacity_hz": {"uniform": [2, 4]}}, "server_capacity_hz: .* is the unit missing"),
        ({"users_per_cell": {"uniform": [1.5, 3]}}, "users_per_cell: uniform: 1.5 is not a whole number"),
        ({"chain_length": {"choice": [1, 9]}}, "chain_length: 9 distinct functions"),
        ({"user_classes": [{"deadline_s": {"choice": [0]}}]}, r"user_classes\[0\]: deadline_s: its choice"),
        ({"hold_s": "deadlines"}, "hold_s: 'deadlines' is neither a number nor 'deadline'"),
        ({"cells": {"uniform": [1, 3]}}, "cells: "),
    ],
)
def test_bad_values_name_their_field(settings, words):
    with pytest.raises(InputError, match=words):
        Scenario(**settings)


def test_a_bare_number_may_stand_beside_the_base_unit():
    expected = Scenario(deadline_s={"normal": [0.8, 0.1], "max": 1})
    assert Scenario(deadline_s={"Gaussian": ["0.8 s", 0.1], "max": "1"}) == expected


def test_distributions_are_stored_and_read_back(tmp_path):
    scenario = Scenario(**EVERYTHING, **SERVERS, user_classes=[{"kappa": {"choice": [1, 2], "weights": [1, 3]}}])
    (tmp_path / "own.json").write_text(json.dumps(scenario.model_dump(mode="json")))
    assert load_scenario(tmp_path / "own.json") == pickle.loads(pickle.dumps(scenario)) == scenario.replace()
    (tmp_path / "own.toml").write_text('deadline_s = { normal = ["0.8 s", "300 ms"], min = "0.3 s", max = "2 s" }')
    (tmp_path / "own.yaml").write_text("deadline_s: {normal: [0.8 s, 300 ms], min: 0.3 s, max: 2 s}")
    for name in ("own.toml", "own.yaml"):
        assert load_scenario(tmp_path / name).deadline_s == scenario.deadline_s


@pytest.mark.parametrize("servers", [{}, SERVERS])
@pytest.mark.parametrize(
    "env_id", ["JCORA-v0", "JCORA-Batch-v0", "JCORA-Online-v0", "JCORA-Prices-v0", "JCORA-Prices-Online-v0"]
)
def test_environments_keep_their_spaces_and_play_the_seeds_instance(env_id, servers):
    env, sizes = gym.make(env_id, **EVERYTHING, **servers).unwrapped, set()
    env.action_space.seed(0)
    for seed in range(4):
        observation, total, ended = env.reset(options={"instance_seed": seed})[0], 0.0, False
        while not ended:
            assert observation in env.observation_space
            observation, reward, terminated, truncated, _ = env.step(env.action_space.sample())
            total, ended = total + reward, terminated or truncated
        instance = (generate_online if "Online" in env_id else generate)(seed=seed, **EVERYTHING, **servers)
        assert digest(env.instance) == digest(instance)
        report = evaluate(instance, env.solution)
        assert report.feasible
        assert total == pytest.approx(-report.cost)
        sizes.add(len(instance.functions))
    assert len(sizes) > 1


@pytest.mark.parametrize("servers", [{}, SERVERS])
def test_each_episode_of_a_batch_has_its_own_instance(servers):
    envs = gym.make_vec("JCORA-v0", 3, **EVERYTHING, **servers)
    seeds, rejections = envs.reset(seed=0)[1]["instance_seed"].copy(), np.full(3, 5)
    for _ in range(40):
        info = envs.step(rejections)[-1]
        seeds = np.where(info.get("_instance_seed", False), info.get("instance_seed", 0), seeds)
    for index, seed in enumerate(seeds.tolist()):
        assert seed in mec_env.TRAINING_SEEDS
        assert digest(envs.instance(index)) == digest(generate(seed=seed, **EVERYTHING, **servers))


@pytest.mark.parametrize("servers", [{}, SERVERS])
def test_there_is_an_agent_for_every_user_that_can_be_drawn(servers):
    game = MultiAgentEpisode(**EVERYTHING, **servers)
    assert len(game.owners.names) == 12
    for seed in range(3):
        game.reset(seed)
        instance, paid = generate(seed=seed, **EVERYTHING, **servers), np.zeros(12)
        while not game.over:
            game.observe(deciding := game.queues.deciding())
            paid -= game.book(dict.fromkeys(deciding, 5)).rewards
        penalties = instance.request_classes["reject_penalty"]
        assert paid == pytest.approx(np.bincount(instance.requests["user"], penalties, 12))
