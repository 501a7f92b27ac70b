"""The ledger, apart from any environment."""

import numpy as np
import pytest

import baselines
from mec_env.core.convert import ledger_of, store_solution
from mec_env.core.ledger import fits
from mec_env.core.options import book_request
from mec_env.core.walks import extend, fits_on_one_server, new_walk
from tests.support import random_instance, reference


def test_requests_are_booked_and_released_in_any_order():
    instance, random = reference("libraries"), np.random.default_rng(0)
    result, ledger = baselines.solve(instance, "gtda", allocator="native"), ledger_of(instance)
    store_solution(ledger, result.solution)
    for index in random.permutation(instance.num_requests):
        book_request(ledger, ledger.requests[index], 1.0)
    capacity_hz = np.append(instance.servers["capacity_hz"], instance.users["capacity_hz"])
    left_ghz = (capacity_hz - np.append(result.report.server_load_hz, result.report.device_load_hz)) / 1e9
    assert ledger.free == pytest.approx(left_ghz, abs=1e-12)
    assert (fits(ledger, 1, left_ghz[1]), fits(ledger, 1, left_ghz[1] + 1e-9)) == (True, False)
    for index in random.permutation(instance.num_requests):
        book_request(ledger, ledger.requests[index], -1.0)
    assert ledger.free * 1e9 == pytest.approx(capacity_hz)
    assert ledger.users["equal_load"] == pytest.approx(0, abs=1e-12)


def test_the_shortcut_for_one_server_agrees_with_extending_step_by_step():
    verdicts = []
    for seed in range(100):
        ledger, walk = ledger_of(random_instance(seed, servers=4)), new_walk()
        for request in ledger.requests:
            for server in range(len(ledger.servers)):
                verdicts.append(all(extend(ledger, request, walk, depth, server) for depth in range(request["length"])))
                assert fits_on_one_server(ledger, request, walk, server) == verdicts[-1]
    assert 0.1 < np.mean(verdicts) < 0.9
