"""The solvers and the bound, where memory and links have limits."""

import dataclasses
import json
import math

import pytest

import baselines
import mec_env
from tests.baselines.brute_force import optimum
from tests.mec_env.test_limits import TIGHT
from tests.support import REFERENCE, arriving, build, limited_instance, reference, request, server, user

PROVEN = json.loads((REFERENCE / "small" / "values.json").read_text())


@pytest.mark.parametrize("name", [name for name in PROVEN if name.startswith("limited")])
def test_the_reference_optima(name):
    instance, best = reference(f"small/{name}"), PROVEN[name]["optimum"]
    result = baselines.solve(instance, "exact")
    assert result.cost == pytest.approx(best, rel=1e-4)
    assert PROVEN[name]["optimum_without_limits"] < baselines.lower_bound(instance) < best
    assert result.lower_bound <= best * (1 + 1e-4)  # SCIP's own tolerance puts its optimum a little low


@pytest.mark.parametrize("seed", range(16))
def test_against_brute_force(seed):
    instance = limited_instance(seed, users=2, requests=2, servers=2, length=2)
    best, result = optimum(instance), baselines.solve(instance, "exact")
    assert max(baselines.lower_bound(instance), result.lower_bound) <= best
    assert result.optimal
    assert result.cost == pytest.approx(best, rel=2e-4)


@pytest.fixture(scope="module")
def bounded_instances():
    awkward = (limited_instance(seed, users=4, requests=4, servers=4, length=4) for seed in range(12))
    return [(instance, baselines.lower_bound(instance)) for instance in (mec_env.generate(**TIGHT), *awkward)]


@pytest.mark.parametrize("solver", baselines.SOLVERS)
def test_every_solver_is_feasible_and_above_the_bound(solver, bounded_instances):
    for instance, bound in bounded_instances:
        result = baselines.solve(instance, solver, allocator="native", time_limit=0.3)
        assert result.report.feasible
        assert bound <= result.cost


def test_online_rivals_and_the_bound_with_hindsight():
    episode = mec_env.generate_online(**TIGHT)
    bound = baselines.lower_bound(episode)
    assert 1.2 * baselines.lower_bound(mec_env.generate_online(users_per_cell=2, horizon=80)) < bound
    assert bound <= min(baselines.solve(episode, solver).cost for solver in baselines.ONLINE_SOLVERS)


def test_requests_that_all_overlap_have_the_static_bound():
    static = reference("small/limited-1")
    online = arriving(static, range(static.num_requests), [99] * static.num_requests)
    assert baselines.lower_bound(online) == pytest.approx(baselines.lower_bound(static), rel=1e-3)


def test_the_result_says_what_is_scarce_and_what_a_unit_is_worth():
    # Three like requests, and room for 2.5: a unit is worth one request's saving over what it takes.
    at_home = build([server(9)], [user(request(270))] * 3)
    limited = dataclasses.replace(at_home, server_memory_bytes=[2.5e8], function_memory_bytes=[1e8] * 3)
    saving = 10 * 0.27**3 - 0.0005 - 0.5e-3 * math.expm1(0.3) * 0.9
    result = baselines.solve(limited, "exact")
    assert result.scarce == (
        ("memory", (0,), pytest.approx(saving / 1e8, rel=1e-3), pytest.approx(2.5 * saving, 1e-3)),
    )
    assert result.prices == (0,)
    away = build([server(9, ["b"]), server(9)], [user(request(270))] * 3, [(0, 1)])
    saving = 10 * 0.27**3 - 0.0005 - 0.5e-3 * math.expm1(0.27 / 0.8) * 0.8
    (link,) = baselines.solve(dataclasses.replace(away, link_bandwidth_bps=[2.5e5]), "exact").scarce
    assert link[:3] == ("bandwidth", (0, 1), pytest.approx(saving / 1e5, rel=1e-3))


@pytest.mark.parametrize("solver", ["gtda", "gtda-repair", "hoda", "gojra"])
def test_the_papers_algorithms_take_a_full_memory_for_a_missing_function(solver):
    def with_first(first):
        return build([first, server(9)], [user(request(300, 200), ghz=0.1)] * 2, [(0, 1)])

    full = dataclasses.replace(with_first(server(9)), server_memory_bytes=[1, math.inf], function_memory_bytes=[2] * 4)
    assert baselines.solve(full, solver).solution == baselines.solve(with_first(server(9, [])), solver).solution


def test_gtda_takes_a_full_link_for_a_missing_one():
    away = build([server(9, []), server(9)], [user(request(300), ghz=0.1)] * 3, [(0, 1)])
    assert baselines.solve(dataclasses.replace(away, link_bandwidth_bps=[2.5e5]), "gtda").report.rejected == 1
