"""Why a solution costs what it does."""

import dataclasses
import json
import math
from importlib import metadata

import pytest
import yaml

import baselines
import mec_env
from jcora import explain
from mec_env import Decision, InputError, Solution
from tests.support import ROOT, arriving, build, request, server, user

REJECT = Decision("reject")


def explained(instance, *decisions):
    return explain(instance, Solution.from_decisions(instance, decisions), time_limit=None)


def two_requests(ghz=9, **limits):
    """Each needs 0.3 GHz on the second server, and fits neither its device nor its home."""
    plain = build([server(ghz, []), server(ghz)], [user(request(240), ghz=0.1)] * 2, [(0, 1)])
    return dataclasses.replace(plain, **limits)


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (two_requests(0.5), "other requests left too little clock"),
        (two_requests(server_uplink_channels=[1.05, 9]), "too little uplink channels"),
        (two_requests(server_memory_bytes=[3, 3], function_memory_bytes=[2, 2]), "too little memory"),
        (two_requests(link_bandwidth_bps=[1.5e5]), "too little link bandwidth"),
        (two_requests(0.5, link_bandwidth_bps=[1.5e5]), "several resources at once"),
        (two_requests(), "a walk had room"),
    ],
)
def test_what_stood_in_the_way_on_the_servers(instance, words):
    (rejection,) = explained(instance, Decision("offload", [3e8], [1]), REJECT).rejections
    assert (rejection.request, rejection.device) == (1, "it needs 0.24 GHz, and its device has only 0.1 GHz")
    assert words in rejection.servers


def test_what_stood_in_the_way_on_the_device_and_online():
    static = build([server(1, [])], [user(*[request(300)] * 3, ghz=0.5)])
    found = explained(arriving(static, [0, 1, 5], [2, 2, 2]), Decision("local", [4e8]), REJECT, REJECT)
    assert [(each.name, each.device, each.servers) for each in found.rejections] == [
        ("arrival 1", "it needs 0.3 GHz, and the device's other requests leave 0.1 GHz", "no server has 'a'"),
        ("arrival 2", "there was room, at a cost of at least 0.27 against a penalty of 1", "no server has 'a'"),
    ]


def test_prices_and_the_excess_by_hand():
    # The server has room for one request and a half. Locally, each costs 10 * 0.27**3 at its cheapest clock.
    instance, local = build([server(0.45)], [user(request(270))] * 2), 10 * 0.27**3
    offloaded = 0.0005 + 0.5e-3 * math.expm1(0.3) * 0.9
    found = explained(instance, Decision("local", [5.4e8]), Decision("local", [2.7e8]))
    assert (found.cost, found.best_cost) == pytest.approx((5 * local, local + offloaded))
    assert found.binding == (("clock", (0,), 0, pytest.approx((local - offloaded) / 3e8, rel=1e-3)),)
    assert [each[1:] for each in found.by_decision[:2]] == [
        (2, pytest.approx(3 * local)),
        (1, pytest.approx(local - offloaded)),
    ]
    assert found.by_decision[1].cause == "local here, but offloaded in the best"
    assert sum(found.by_part.values()) == pytest.approx(4 * local - offloaded)
    with pytest.raises(InputError, match="infeasible"):
        explained(instance, Decision("local", [1e6]), REJECT)


def test_the_command_knows_a_suites_best_solution(jcora):
    instance = mec_env.generate("overload", 0)
    mec_env.save_instance(instance, "instance.json")
    mec_env.save_solution(baselines.solve(instance, "hoda", allocator="native").solution, "solution.json")
    command = "explain", "instance.json", "solution.json", "--time-limit=0.01"
    found = json.loads(jcora(*command, "--json").out)
    assert found["best_source"] == "shipped with the suite overload"
    assert sum(each["cost"] for each in found["by_decision"]) == pytest.approx(found["cost"] - found["best_cost"])
    assert "rejected here, but offloaded in the best" in jcora(*command).out


def test_the_command_and_the_citation_give_the_version(jcora):
    version = metadata.version("jcora")
    assert jcora("--version")[:2] == (0, f"jcora {version}\n")
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
