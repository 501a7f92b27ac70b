"""Cases worked by hand that tell GTDA, HODA and GOJRA apart. A request of W gigacycles needs W / 0.9 GHz at home."""

import pytest

import baselines
from tests.support import build, request, server, user


def outcomes(instance):
    solutions = (baselines.solve(instance, name).solution for name in ("gtda", "hoda", "gojra"))
    return [[decision.servers or decision.mode for decision in solution.decisions] for solution in solutions]


def test_all_three_differ():
    # Home holds 0.35 GHz: either the large request (0.33), or the medium (0.22) and the small (0.01).
    # The small one is cheaper on the device. Only GTDA can use the neighbour.
    instance = build([server(0.35), server(0.5)], [user(request(300), request(200), request(10))], [(0, 1)])
    gtda, hoda, gojra = outcomes(instance)
    assert gtda == [(1,), (0,), "local"]
    assert hoda == [(0,), "local", "local"]
    assert gojra == ["local", (0,), (0,)]


def test_gojra_offloads_at_a_loss():
    assert outcomes(build([server(5)], [user(request(10))])) == [["local"], ["local"], [(0,)]]


def test_what_the_device_cannot_hold_goes_first():
    instance = build([server(0.4)], [user(request(100), ghz=0.01), user(request(300))])
    assert outcomes(instance)[1:] == [[(0,), "local"]] * 2


@pytest.mark.parametrize("home", [server(0.01), server(5, ["z"])])
def test_only_gtda_looks_past_a_home_that_cannot_serve(home):
    instance = build([home, server(5)], [user(request(100), ghz=0.01)], [(0, 1)])
    assert outcomes(instance) == [[(1,)], ["reject"], ["reject"]]
