import dataclasses
import itertools

import numpy as np
import pytest

import agents
import baselines
import mec_env
from baselines.online.market_rule import MarketRule
from baselines.online.rivals import by_rule
from baselines.result import Job
from baselines.timer import Timer
from baselines.unavoidable import unavoidable_rejections
from mec_env import Decision, InputError, Solution
from tests.support import (
    VALUES,
    arriving,
    build,
    limited_instance,
    overlapping,
    random_instance,
    reference,
    request,
    server,
    user,
)


@pytest.mark.parametrize("name", ["paper-0", "libraries", "cloud", "overload", "tiny-1"])
def test_when_all_overlap_the_bound_is_the_static_one(name):
    count = reference(name).num_requests
    bound = baselines.lower_bound(arriving(reference(name), np.linspace(0, 1, count), [5] * count))
    assert bound == pytest.approx(VALUES[name]["lower_bound"], rel=1e-4)


def test_the_same_holds_for_drawn_users_who_stand_still():
    online = mec_env.generate_online(speed_m_per_s=0, hold_s=1000, horizon=140)
    devices = online.arrivals["device"]
    order, (_, first, owner) = (
        np.argsort(devices, kind="stable"),
        np.unique(devices, return_index=True, return_inverse=True),
    )
    requests, chains = online.requests[order], np.split(online.functions, online.chain_start[1:-1])
    requests["user"] = owner[order]
    changes = {
        "users": online.users[first],
        "requests": requests,
        "functions": np.concatenate([chains[r] for r in order]),
    }
    static = type(online)(**{**vars(online), **changes, "arrivals": None})
    assert baselines.lower_bound(online) == pytest.approx(baselines.lower_bound(static), rel=1e-4)


def test_the_bound_is_below_the_best_in_hindsight():
    # One function a chain, so each mode has one best clock and enumeration finds the optimum.
    tight = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        sizes = rng.uniform(100, 300, 5)
        static = build(
            [server(0.45)], [user(*map(request, sizes[:3]), ghz=0.35), user(*map(request, sizes[3:]), ghz=0.35)]
        )
        online = arriving(static, np.sort(rng.integers(6, size=5)), rng.integers(1, 5, 5))
        choices = [
            (Decision("local", [w * 1e6]), Decision("offload", [w * 1e6 / 0.9], [0]), Decision("reject")) for w in sizes
        ]
        reports = (
            mec_env.evaluate(online, Solution([each] for each in picks)) for picks in itertools.product(*choices)
        )
        best, bound = min(report.cost for report in reports if report.feasible), baselines.lower_bound(online)
        assert bound <= best
        tight += bound > 0.5 * best
    assert tight >= 10


@pytest.mark.parametrize("solver", baselines.ONLINE_SOLVERS)
def test_rivals_are_feasible_and_above_the_bound(solver):
    for seed in range(15):
        static, rng = random_instance(seed, users=4, requests=5), np.random.default_rng(seed)
        online = arriving(
            static, np.sort(rng.uniform(0, 5, static.num_requests)), rng.uniform(1, 3, static.num_requests)
        )
        assert baselines.solve(online, solver).cost >= baselines.lower_bound(online)


def test_the_rivals_differ_by_hand():
    # A request that gains from offloading, on a roomy device; then one that would fill the server for little gain.
    online = arriving(build([server(1.2)], [user(request(900), request(50), ghz=9)]), [0, 1], [9, 9])
    modes = {
        name: [d.mode for d in baselines.solve(online, name).solution.decisions]
        for name in ("gtda", "local-first", "price")
    }
    assert modes == {"gtda": ["offload", "offload"], "local-first": ["local", "local"], "price": ["offload", "local"]}


def test_the_shipped_agent_beats_gtda():
    episodes, agent = ([mec_env.generate_online(seed=seed) for seed in range(8)], agents.load("pretrained-online"))
    assert sum(agent.solve(each).cost for each in episodes) < sum(
        baselines.solve(each, "gtda").cost for each in episodes
    )


def test_static_solvers_refuse_online_instances():
    with pytest.raises(InputError, match="exact does not solve online instances"):
        baselines.solve(mec_env.generate_online(horizon=5), "exact")
    with pytest.raises(InputError, match="online instances, and only those"):
        agents.load("pretrained").solve(mec_env.generate_online(horizon=5))


def test_unavoidable_rejections_by_hand_and_on_random_instances():
    # No server has their function. Each overlaps only its neighbours, and the device holds one at a time.
    static = build([server(1, [])], [user(*[request(200)] * 5, ghz=0.3)])
    assert [unavoidable_rejections(each) for each in (static, arriving(static, range(5), [1.5] * 5))] == [4, 2]
    found = 0
    for seed in range(40):
        static = dataclasses.replace(limited_instance(seed, requests=4), reject_penalty=1e4)
        for instance, solver in ((static, "exact"), (overlapping(static, seed), "hindsight")):
            found += (count := unavoidable_rejections(instance))
            assert count <= baselines.solve(instance, solver, time_limit=0.1).report.rejected
    assert found > 20


def test_the_market_rule_reads_its_constants():
    episode = mec_env.generate_online(horizon=200)
    usual, dear_servers = (
        mec_env.evaluate(episode, by_rule(rule, Job(episode, Timer(), 0, "native")).solution)
        for rule in (MarketRule(), MarketRule(nearby_servers=6))
    )
    assert usual.cost == baselines.solve(episode, "market").cost
    assert dear_servers.offloaded < usual.offloaded
