"""Latency and classes of request in results."""

import csv
import json

import pytest

import mec_env
from jcora import benchmark
from mec_env.problem.digest import digest
from tests.support import EXTENSIONS, build, random_instance, request, server, user, with_extension


def two_classes():
    """Each runs on its device to its deadline, but for the last, which fits nowhere."""
    urgent = {"deadline_s": 0.5, "reject_penalty": 2.0}
    return build([server(1, [])], [user(request(100), {**request(100), **urgent}, {**request(900), **urgent})])


def test_a_benchmark_has_latency_and_classes(tmp_path):
    results = benchmark(["exact"], instances=[two_classes()], out=tmp_path, progress=False)
    summary = results.summary["exact"]
    assert (summary["mean_latency_s"], summary["p95_latency_s"]) == pytest.approx((0.75, 0.975))
    assert "Class of deadline 0.5 s, penalty 2, delay cost 0/s. exact: 1 of 2 served, latency 0.5 s" in repr(results)
    assert "latency s" in results.to_markdown("all")
    classes = csv.DictReader((tmp_path / "classes.csv").read_text("utf-8-sig").splitlines())
    assert [(row["requests"], row["rejected"]) for row in classes] == [("2", "1"), ("1", "0")]


def test_with_nothing_served_there_is_no_latency():
    summary = benchmark(["price"], instances=[build([server(1, [])], [user(request(2000))])], progress=False).summary
    assert (summary["price"]["cost"], summary["price"]["mean_latency_s"]) == (1, None)


def test_the_command_prints_them(jcora):
    mec_env.save_instance(two_classes(), "instance.json")
    assert "penalty 2, delay cost 0/s: 1 of 2 served" in jcora("solve", "instance.json", "--solver=price").out
    facts = json.loads(jcora("solve", "instance.json", "--solver=price", "--json").out)
    assert (facts["mean_latency_s"], len(facts["classes"])) == (pytest.approx(0.75), 2)


def test_each_extension_changes_an_instances_digest():
    plain = random_instance(0)
    assert len({digest(plain), *(digest(with_extension(plain, each, 0)) for each in EXTENSIONS)}) == 5
