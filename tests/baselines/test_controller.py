"""The controller. Its references are ``solve`` on the same episode, and sums over what it says that it holds."""

import itertools
import pickle
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

import agents
import baselines
import jcora
import mec_env
from agents.agent import Design
from agents.networks.architectures import make_network
from agents.serving.features import Features
from baselines.control import controller as module
from baselines.control.messages import Booking
from benchmarks.feeding import feed, requests_of
from jcora.methods.lookup import find_solver
from mec_env import InputError, Solution
from mec_env.multi_agent.episode import MultiAgentEpisode
from tests.support import ROOT

AGENTS = ("pricing-online", "learned-online", "generalist-online", "pretrained-online")
RULES = ("best-rule@online-memory", "market", "price", "gtda", "local-first", "threshold", "greedy", "all-edge")
ONE_OF_EACH_MEMORY = ("pricing-online", "learned-online", "market", "threshold", "price")
CROWDED = {"cells": 3, "users_per_cell": 1, "server_capacity_hz": 5e8, "arrival_rate_hz": 0.25, "horizon": 180}
EVERY_KIND = {
    **CROWDED,
    "server_memory_bytes": 2.5e9,
    "function_memory_bytes": (5e7, 4e8),
    "link_bandwidth_bps": 4e5,
    "uplink_channels": 3,
    "delay_cost_per_s": 0.003,
    "power_control": True,
}
DEVICE = {"capacity_hz": "0.6 GHz", "kappa": 1e-26, "tx_power_w": 0.2, "energy_budget_j": 0.1, "cost_budget": 0.035}


@pytest.fixture(autouse=True)
def small_tables(monkeypatch):
    """So that a short episode makes them grow, and makes them drop old rows."""
    monkeypatch.setattr(module, "_FIRST_ROWS", 32)


@cache
def episode(kind="crowded", seed=0):
    return mec_env.generate_online(seed=seed, **(CROWDED if kind == "crowded" else EVERY_KIND))


def contents(decisions):
    return [mec_env.Decision.__getstate__(each) for each in decisions]


def check_decides_as_solve(controller, instance, result):
    decisions = list(feed(controller, requests_of(instance)))
    assert contents(decisions) == contents(result.solution.decisions)
    assert [each.cost for each in decisions] == pytest.approx(result.report.request_cost)
    return {each.mode for each in decisions}


@pytest.mark.parametrize(
    ("name", "kind"),
    [*itertools.product(AGENTS + RULES[:1], ["crowded", "every kind"]), *((name, "every kind") for name in RULES[1:])],
)
def test_an_episode_gets_the_decisions_of_solve(name, kind):
    instance = episode(kind)
    controller = jcora.controller(name, instance)
    assert len(check_decides_as_solve(controller, instance, find_solver(name)[0](instance, None, 0, None))) > 1
    assert controller._bookings.arrays["question"]["turn"] < instance.num_requests  # so rows were dropped


def free_clocks(state):
    return np.append(state.server_free_hz / 1e9, state.time_s % 1)


class FromHome(baselines.GtdaLoop):
    def walk(self, instance, request, server, free_hz):
        return super().walk(instance, request, int(instance.users["server"][0]), free_hz)


@pytest.mark.parametrize(
    "own",
    [
        {"observation": "graph"},
        {"observation": "plain", "agents": "users"},
        {"observation": f"{__name__}:free_clocks", "policy": "mlp"},
        {"observation": "plain", "inner_loop": f"{__name__}:FromHome"},
    ],
)
def test_a_users_own_agent_decides_as_it_solves(own):
    import gymnasium as gym
    import torch

    instance, design = episode(), {"env": "JCORA-Online-v0", "algo": "dqn", "policy": "shared", "width": 8, **own}
    if "agents" in own:
        game = MultiAgentEpisode(instance=instance)
        layout = game.layout
    else:
        env = gym.make(design["env"], instance=instance, observation=own["observation"]).unwrapped
        layout = Features(env.layout, env.observation_space).layout
    torch.manual_seed(0)
    agent = agents.Agent(make_network(design["policy"], layout, 8), Design(**design, layout=layout))
    assert len(check_decides_as_solve(agent.controller(instance), instance, agent.solve(instance))) > 1


def wander(controller, instance, random):
    """Feed the requests among early and late releases, and changes to servers and devices. Yield after each."""
    world = SimpleNamespace(held={}, servers=instance.servers["capacity_hz"].copy(), dropped=0)
    world.devices = dict(zip(instance.arrivals["device"].tolist(), instance.users["capacity_hz"], strict=True))

    def drop(decisions):
        world.dropped += len(decisions)
        for each in decisions:
            assert world.held.pop(each.number)[1] == each

    for request in requests_of(instance):
        for number in [number for number in world.held if random.random() < 0.06]:
            controller.release(world.held.pop(number)[1])
        server, device, event = int(random.integers(instance.num_servers)), request["device"], random.random()
        if event < 0.1:
            world.servers[server] = random.choice([0, 2e8, 5e8, 9e8])
            drop(controller.set_server_capacity(server, world.servers[server]))
        elif event < 0.14:
            drop(controller.remove_device(device))
            assert all(each["device"] != device for each, _ in world.held.values())
        if 0.1 <= event < 0.2:
            world.devices[device] = random.choice([3e8, 6e8])
            drop(controller.set_device(device, **{**DEVICE, "capacity_hz": world.devices[device]}))
        world.latest = controller.decide(request if random.random() < 0.5 else {**request, "hold_s": None})
        if world.latest.mode != "reject":
            world.held[world.latest.number] = request, world.latest
        yield world


def check_nothing_is_overbooked(instance, world):
    clocks, memory, channels = np.zeros((3, instance.num_servers))
    links, devices = np.zeros((instance.num_servers,) * 2), dict.fromkeys(world.devices, 0.0)
    for request, decision in world.held.values():
        if decision.mode == "local":
            devices[request["device"]] += sum(decision.clock_hz)
            continue
        at = request["home"]
        channels[at] += decision.uplink_share
        for step, server, clock_hz in zip(request["chain"], decision.servers, decision.clock_hz, strict=True):
            clocks[server] += clock_hz
            memory[server] += step["memory_bytes"]
            links[at, server] += request["data_bits"] * step["data_ratio"] / request["deadline_s"]
            at = server
    for used, capacity in (
        (clocks, world.servers),
        (memory, instance.limit("server_memory_bytes")),
        (channels, instance.limit("server_uplink_channels")),
        (links[instance.links["source"], instance.links["target"]], instance.limit("link_bandwidth_bps")),
        (list(devices.values()), list(world.devices.values())),
    ):
        assert (np.array(used) <= np.array(capacity) * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", [*ONE_OF_EACH_MEMORY, "generalist-online"])
@pytest.mark.parametrize("kind", ["crowded", "every kind"])
def test_early_and_late_releases_and_failing_servers_never_overbook(name, kind):
    instance = episode(kind, 1)
    controller, modes = jcora.controller(name, instance), []
    for world in wander(controller, instance, np.random.default_rng(len(name))):
        check_nothing_is_overbooked(instance, world)
        modes.append(world.latest.mode)
    assert controller.held == [decision for _, decision in world.held.values()]
    assert world.dropped
    assert {"local", "offload"} <= set(modes[-60:])  # so it has not come to refuse everything


@pytest.mark.parametrize("name", ["pricing-online", "threshold"])
def test_the_work_that_is_booked_follows_the_real_ends(name):
    """These two keep the sum of each clock times its end, which must not keep anything of a request that has gone."""
    instance = episode()
    controller = jcora.controller(name, instance)
    for _ in wander(controller, instance, np.random.default_rng(0)):
        pass
    for decision in controller.held:
        controller.release(decision)
    controller.decide(requests_of(instance)[-1])
    arrays = controller._bookings.arrays
    sums = [arrays["memory.held_until"], *([arrays["memory.past"]["held_until"]] if name == "threshold" else [])]
    assert np.concatenate(sums) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", ONE_OF_EACH_MEMORY)
def test_a_restored_controller_goes_on_as_the_saved_one_would(name, tmp_path):
    instance, found = episode("every kind"), []
    for stop in (None, 130):
        switch, decisions = SimpleNamespace(now=jcora.controller(name, instance)), []
        relay = type("Relay", (), {"__getattr__": lambda _, name, switch=switch: getattr(switch.now, name)})()
        for world in wander(relay, instance, np.random.default_rng(2)):
            decisions.append(world.latest)
            if len(decisions) == stop:
                switch.now.save(tmp_path / "state")
                switch.now = jcora.controller(name, instance)
                switch.now.restore(tmp_path / "state")
        found.append(decisions)
    assert found[0] == found[1]


@pytest.mark.parametrize("name", ONE_OF_EACH_MEMORY)
def test_a_stored_state_of_version_1_goes_on_as_solve_does(name):
    """Each was saved after the first 30 arrivals of the episode, and the releases before the last of them."""
    folder = ROOT / "tests/stored/v1/controller"
    instance = mec_env.load_instance(folder / "episode.json")
    controller, requests = jcora.controller(name, instance), requests_of(instance)
    controller.restore(folder / f"{name}.npz")
    solved = find_solver(name)[0](instance, None, 0, None).solution.decisions
    ends = {each.number: requests[each.number]["time_s"] + requests[each.number]["hold_s"] for each in controller.held}
    assert len(ends) > 5
    found = [*controller.held, *feed(controller, requests[30:], ends=ends)]
    for decision, expected in zip(found, [*(solved[number] for number in ends), *solved[30:]], strict=True):
        assert (decision.mode, decision.servers) == (expected.mode, expected.servers)
        assert decision.clock_hz == pytest.approx(expected.clock_hz)
        assert decision.tx_power_w == pytest.approx(expected.tx_power_w)


@pytest.fixture
def started():
    """A controller that holds the first two requests, and the third request."""
    controller, requests = jcora.controller("market", episode()), requests_of(episode())
    assert "reject" not in [controller.decide(each).mode for each in requests[:2]]
    return controller, requests[2]


def test_a_request_holds_its_clocks_until_it_is_released():
    controller, request = jcora.controller("all-local", episode()), {**requests_of(episode())[0], "hold_s": 1}
    request.update(chain=[{**request["chain"][0], "cycles_per_bit": 400, "data_ratio": 1}], data_bits="1 Mbit")
    request["deadline_s"] = 1
    controller.set_device(request["device"], capacity_hz="0.5 GHz")
    first = controller.decide(request)
    assert first.clock_hz == pytest.approx([4e8])
    assert controller.decide({**request, "time_s": 1000}).mode == "reject"  # long after its planned end
    controller.release(first)
    assert controller.decide({**request, "time_s": 1000}).mode == "local"


def test_a_device_with_a_bandwidth_sends_at_the_power_that_just_meets_its_deadline():
    controller, request = jcora.controller("all-edge", episode()), requests_of(episode())[0]
    step = {**request["chain"][0], "cycles_per_bit": 100, "data_ratio": 1}
    request.update(device="phone", chain=[step], data_bits=1e5, rate_bps=4e6, deadline_s=1)
    controller.set_device("phone", **DEVICE)
    assert controller.decide(request).tx_power_w is None
    controller.set_device("phone", bandwidth_hz="1 MHz")
    decision = controller.decide(request)
    rate_bps = 1e6 * np.log2(1 + (2**4 - 1) * decision.tx_power_w / 0.2)
    hop_s = 0.01 * (decision.servers[0] != request["home"])
    assert rate_bps < 3e6
    assert 1e5 / rate_bps + hop_s + 1e7 / decision.clock_hz[0] == pytest.approx(1)
    controller.set_device("phone", tx_power_w=0.1, bandwidth_hz=None)
    assert controller.held[-1] == decision
    assert controller.decide(request).tx_power_w is None


def test_a_network_with_queues_is_refused():
    with pytest.raises(InputError, match="has no queues"):
        jcora.controller("pricing-online", mec_env.generate_online("queues", horizon=5))


def test_a_failed_server_drops_its_requests_and_serves_again_when_it_is_back():
    controller, request = jcora.controller("all-edge", episode()), requests_of(episode())[0]
    request["chain"] = request["chain"][:1]
    for server in (1, 2):
        assert controller.set_server_capacity(server, 0) == []
    first, second = controller.decide(request), controller.decide(request)
    assert first.servers == second.servers == (0,)
    assert controller.set_server_capacity(0, 1.5 * first.clock_hz[0]) == [second]
    assert controller.set_server_capacity(0, 0) == [first]
    assert controller.decide(request).mode == "local"
    controller.set_server_capacity(2, "1 GHz")
    assert controller.decide(request).servers == (2,)


def test_devices_come_and_go_and_chains_may_be_longer_than_any_before(started):
    controller, request = started
    chain = [{**request["chain"][0], "cycles_per_bit": 5}] * 9
    for name in map(str, range(100, 120)):
        controller.set_device(np.int64(name), **DEVICE)
        decision = controller.decide({**request, "device": name, "chain": chain, "time_s": 1.8e9})
        assert len(decision.clock_hz) == 9
        if int(name) % 2:
            assert controller.remove_device(name) == [decision]
    assert len(controller.held) == 12
    assert max(controller._devices.values()) < 14  # the rows of those that left are used again
    assert pickle.loads(pickle.dumps(decision)) == decision


def test_the_tables_do_not_grow_with_the_decisions():
    instance, sizes = mec_env.generate_online(**{**CROWDED, "horizon": 1200}), []
    controller = jcora.controller("market", instance)
    for _ in feed(controller, requests_of(instance)):
        sizes.append(controller._bookings.size)
    assert sizes[300] == sizes[-1]


BAD_CALLS = {
    "unknown function 'firewal'": lambda c, r: c.decide({**r, "chain": [{**r["chain"][0], "function": "firewal"}]}),
    "time_s: 0.0 goes backwards": lambda c, r: c.decide({**r, "time_s": 0}),
    "time_s: 0.0 goes": lambda c, r: c.release(1, time_s=0),
    "device: 'phone' is not in the network": lambda c, r: c.decide({**r, "device": "phone"}),
    "home: 3 is an unknown server": lambda c, r: c.decide({**r, "home": 3}),
    "did you mean 'hold_s'": lambda c, r: c.decide({**r, "hold": 3}),
    "rate_bps: nan is not a finite number": lambda c, r: c.decide({**r, "rate_bps": np.nan}),
    "chain: must not be empty": lambda c, r: c.decide({**r, "chain": []}),
    "expected names and values": lambda c, r: c.decide([r]),
    "number 0 was released already": lambda c, r: c.release(0),
    "has made none with the number 2": lambda c, r: c.release(2),
    "from another controller": lambda c, r: c.release(Booking(mec_env.Decision("local", [1e8]), 1, 0.5)),
    "server: 7 is an unknown server": lambda c, r: c.set_server_capacity(7, 1e9),
    "capacity_hz: must be greater than or equal to 0": lambda c, r: c.set_server_capacity(0, -1),
    "device 'phone': kappa: is missing": lambda c, r: c.set_device("phone", capacity_hz=1e9),
    "'phone' is not in the network": lambda c, r: c.remove_device("phone"),
    "cannot read: No such file": lambda c, r: c.restore("nowhere"),
    "not a jcora-controller file": lambda c, r: c.restore(ROOT / "README.md"),
}


@pytest.mark.parametrize("words", BAD_CALLS)
def test_bad_input_is_named_and_changes_nothing(started, words):
    controller, request = started
    controller.release(0)
    before = pickle.dumps((controller._bookings.arrays, controller._devices, controller.held))
    with pytest.raises(InputError, match=words):
        BAD_CALLS[words](controller, request)
    assert pickle.dumps((controller._bookings.arrays, controller._devices, controller.held)) == before


def test_a_state_is_refused_by_another_network_or_policy_and_if_it_is_damaged(started, tmp_path):
    controller, path = started[0], tmp_path / "state"
    controller.save(path)
    with pytest.raises(InputError, match="saved on a network with other"):
        jcora.controller("market", episode("every kind")).restore(path)
    with pytest.raises(InputError, match="another kind of policy"):
        jcora.controller("price", episode()).restore(path)
    whole = path.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:200] + bytes(20) + whole[220:], b""):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            controller.restore(path)


def test_a_static_instance_serves_as_a_network():
    network, instance = mec_env.generate(**CROWDED), episode()
    decisions = list(feed(jcora.controller("price", network), requests_of(instance)))
    assert mec_env.evaluate(instance, Solution.from_decisions(instance, decisions)).feasible


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("learned", "requests do not arrive over time"),
        ("lookahead", "draws random numbers"),
        ("exact", "unknown online rule"),
        ("markte", "did you mean 'market'"),
        ("best-rule", "as in best-rule@online"),
        ("best-rule@queues", "whose requests reserve clocks"),
    ],
)
def test_what_cannot_control_is_refused_by_name(name, words):
    with pytest.raises(InputError, match=words):
        jcora.controller(name, episode())
