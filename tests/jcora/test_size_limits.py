"""A benchmark that is far too large is refused before it draws its instances."""

import itertools

import numpy as np
import pytest

from jcora import benchmark
from jcora.bench import draws, vary
from mec_env import InputError

TINY = {"cells": 1, "users_per_cell": 1, "requests_per_user": 1, "progress": False}
HUNDRED = range(1, 101)


@pytest.fixture(autouse=True)
def no_runaway(monkeypatch):
    """Without its limit, a test fails at once in place of filling the memory."""

    def draw_a_few(*arguments):
        assert next(drawn) < 2000
        return draw(*arguments)

    def small_product(*lists):
        assert np.prod([len(each) for each in lists]) < 10**5
        return itertools.product(*lists)

    draw, drawn = draws.draw_instance, itertools.count()
    monkeypatch.setattr(draws, "draw_instance", draw_a_few)
    monkeypatch.setattr(vary, "itertools", type("Guarded", (), {"product": small_product}))


def endless(value):
    yield from itertools.repeat(value, 200_000)
    pytest.fail("it was read without end")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"instances": 10**9}, "1,000,000,000 instances is over the limit of 100,000"),
        ({"instances": 10**30}, "instances is over the limit of 100,000"),
        ({"instances": endless("file.json")}, "instances is over the limit of 100,000"),
        ({"vary": dict.fromkeys(("cells", "users_per_cell", "horizon", "deadline_s"), HUNDRED)}, "limit of 2,000"),
        ({"vary": {"cells": endless(1)}}, "values of cells is over the limit of 2,000"),
        ({"vary": {"cells": HUNDRED}, "instances": 2000}, "200,000 instances at all the points"),
        ({"scenario": "large", "instances": 100_000}, "160,000,000 requests in all"),
        ({"jobs": 10**6, "instances": 1}, "jobs is over the limit of 1,024"),
        ({"instances": 1e9}, "expected a count"),
        ({"instances": range(5)}, "expected a count"),
    ],
)
def test_a_size_over_its_limit_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        benchmark(["all-local"], progress=False, **arguments)


def test_too_many_rows_are_refused():
    with pytest.raises(InputError, match="2,001,000 rows"):
        benchmark({"many": ["never loaded"] * 2001}, instances=1000, **TINY)


def test_a_count_may_come_from_numpy():
    assert len(benchmark(["all-local"], instances=np.int64(2), **TINY).rows) == 2


def test_the_papers_experiments_have_a_limit_too(jcora):
    assert "1,000,000,000 seeds is over the limit" in jcora("reproduce", "--seeds=1000000000").err
