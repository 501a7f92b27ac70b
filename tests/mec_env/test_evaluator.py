import math

import pytest

from mec_env import Decision, InputError, Solution, evaluate, load_solution
from tests.support import REFERENCE, VALUES, build, reference, request, server, user

INSTANCE = build(
    [server(1.0), server(0.5, ["a"]), server(1.0)],
    [user(request(100, 100), request(200), request(50), ghz=0.5)],
    [(0, 1), (1, 0)],
)
OFFLOAD, LOCAL, REJECT = (Decision("offload", [0.25e9, 0.5e9], [1, 0]), Decision("local", [0.25e9]), Decision("reject"))


@pytest.mark.parametrize("name", VALUES)
def test_reproduces_reference_costs(name):
    report = evaluate(reference(name), load_solution(REFERENCE / f"{name}.solution.json"))
    assert report.feasible
    assert report.cost == pytest.approx(VALUES[name]["solution_cost"], rel=1e-9)
    assert report.rejected == VALUES[name]["solution_rejected"]


def test_every_part_by_hand():
    report = evaluate(INSTANCE, Solution([[OFFLOAD, LOCAL, REJECT]]))
    money = 1e-3 * (math.expm1(0.25) * 0.4 + math.expm1(0.5) * 0.2)
    local_j = 1e-26 * 2e8 * 0.25e9**2
    assert (report.money, report.energy_j) == pytest.approx((money, local_j + 0.001))
    parts = (report.local_cost, report.transmit_cost, report.compute_cost, report.penalty_cost)
    assert parts == pytest.approx((local_j, 0.0005, money / 2, 1))
    assert report.cost == pytest.approx(local_j + 0.0005 + money / 2 + 1)
    assert report.request_cost == pytest.approx([0.0005 + money / 2, local_j, 1])
    assert report.delay_s == pytest.approx([0.1 + 0.2 + 0.6, 0.8, math.nan], nan_ok=True)
    assert report.server_load_hz.tolist() == [0.5e9, 0.25e9, 0]
    assert report.device_load_hz.tolist() == [0.25e9]
    assert (report.local, report.offloaded, report.rejected, report.offloaded_bits) == (1, 1, 1, 1e5)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (OFFLOAD, Decision("local", [0.19e9]), "request 1 of user 0 takes 1.052632 s, over its deadline"),
        (Decision("offload", [0.25e9, 0.3e9], [1, 0]), LOCAL, "request 0 of user 0 takes 1.033333 s"),
        (OFFLOAD, Decision("local", [0.6e9]), "the device of user 0 runs 0.6 GHz, over its capacity of 0.5"),
        (Decision("offload", [0.6e9, 0.5e9], [1, 0]), LOCAL, "server 1 runs 0.6 GHz, over its capacity of 0.5"),
        (Decision("offload", [0.25e9, 0.25e9], [1, 1]), LOCAL, "runs 'b' on server 1, whose library lacks it"),
        (Decision("offload", [0.5e9, 0.5e9], [2, 2]), LOCAL, "moves from server 0 to 2, but no link"),
        (Decision("offload", [0.5e9, 0.5e9], [1, 2]), LOCAL, "moves from server 1 to 2, but no link"),
    ],
)
def test_each_constraint_alone(first, second, words):
    (violation,) = evaluate(INSTANCE, Solution([[first, second, REJECT]])).violations
    assert words in violation


@pytest.mark.parametrize("clock", [0.0, -1e8])
def test_a_clock_must_be_positive(clock):
    report = evaluate(INSTANCE, Solution([[OFFLOAD, Decision("local", [clock]), REJECT]]))
    assert "has a clock that is not positive" in report.violations[0]


@pytest.mark.parametrize(
    ("clock", "feasible"),
    [(0.5e9 * (1 + 9e-7), True), (0.5e9 * (1 + 2e-6), False), (0.2e9 * (1 - 9e-7), True), (0.2e9 * (1 - 2e-6), False)],
)
def test_tolerance(clock, feasible):
    assert evaluate(INSTANCE, Solution([[OFFLOAD, Decision("local", [clock]), REJECT]])).feasible == feasible


@pytest.mark.parametrize(
    ("users", "words"),
    [
        ([], "the solution has 0, the instance 1"),
        ([[REJECT]], "1 decisions for 3 requests"),
        ([[LOCAL, LOCAL, REJECT]], "1 for a chain of 2"),
        ([[REJECT, Decision("offload", [1e9], [7]), REJECT]], "7 is an unknown server"),
    ],
)
def test_a_solution_of_another_instance_is_an_error(users, words):
    with pytest.raises(InputError, match=words):
        evaluate(INSTANCE, Solution(users))
