"""No public call reaches compiled code unchecked."""

import numpy as np
import pytest

import agents
import baselines
import mec_env
from mec_env import Decision, InputError, Solution
from tests.support import build, request, server, user

INSTANCE = build([server(1), server(1)], [user(request(100, 100))])
FREE, MASK = np.full(2, 1e9), np.ones(4, dtype=bool)


def offloaded(servers, clock=1e9):
    return Solution([[Decision("offload", [clock] * len(servers), servers)]])


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("walk", (1, 0, FREE), "request: 1"),
        ("walk", (-2, 0, FREE), "request: -2"),
        ("walk", (0.5, 0, FREE), "request: 0.5"),
        ("walk", (0, 2, FREE), "server: 2"),
        ("walk", (0, 0, FREE[:1]), "free_hz: expected 2"),
        ("walk", (0, 0, FREE * np.nan), "free_hz: expected 2 finite"),
        ("choose", (10**9, MASK, FREE), "request: 1000000000"),
        ("choose", (0, MASK[:3], FREE), "mask: expected 4"),
        ("choose", (0, MASK, "lots"), "free_hz"),
        ("place", ([True, True],), "offload: expected 1"),
        ("allocate", (offloaded([0, 10**6]),), "unknown server"),
        ("allocate", (offloaded([0]),), "1 for a chain of 2"),
        ("allocate", (offloaded([0, 1]),), "no feasible clocks"),
        ("allocate", (offloaded([0, 0], clock=0),), "must be positive"),
        ("allocate", (Solution([]),), "the solution has 0"),
        ("allocate", (None,), "expected a Solution"),
    ],
)
def test_arguments_that_do_not_fit_the_instance(method, arguments, words):
    with pytest.raises(InputError, match=words):
        getattr(baselines.GtdaLoop(), method)(INSTANCE, *arguments)


def test_allocate_starts_from_any_positive_clocks():
    (decision,) = baselines.GtdaLoop().allocate(INSTANCE, offloaded([0, 0], clock=1.0)).decisions
    assert decision.clock_hz == pytest.approx([2e8 / 0.9] * 2)


def test_an_online_instance_has_no_slave_problem():
    with pytest.raises(InputError, match="online instance"):
        baselines.GtdaLoop().place(mec_env.generate_online(horizon=3), [1, 1, 1])


@pytest.mark.parametrize(
    "call",
    [
        baselines.solve,
        baselines.lower_bound,
        lambda wrong: agents.load("pretrained").solve(wrong),
        lambda wrong: baselines.GtdaLoop().walk(wrong, 0, 0, FREE),
        lambda wrong: mec_env.evaluate(wrong, Solution([])),
    ],
)
def test_only_an_instance_is_taken_for_one(call):
    with pytest.raises(InputError, match="expected an Instance"):
        call("instance.json")
