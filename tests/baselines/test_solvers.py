"""What every solver promises."""

import numpy as np
import pytest

import baselines
from mec_env import InputError
from tests.support import EDGE_CASES, VALUES, check_edge_case, random_instance, reference, run_python


def solved(instance, solver, **arguments):
    return baselines.solve(instance, solver, time_limit={"exact": 0.3, "genetic": 0.03}.get(solver), **arguments)


@pytest.mark.parametrize("solver", baselines.SOLVERS)
@pytest.mark.parametrize("name", VALUES)
def test_feasible_and_above_the_bound_on_reference_instances(solver, name):
    assert solved(reference(name), solver).cost >= VALUES[name]["lower_bound"] * (1 - 1e-6)


@pytest.mark.parametrize("solver", baselines.SOLVERS)
@pytest.mark.parametrize("case", EDGE_CASES)
def test_edge_cases(solver, case):
    check_edge_case(case, solved(EDGE_CASES[case](), solver), solver)


@pytest.fixture(scope="module")
def bounded_instances():
    instances = [random_instance(seed, requests=3, servers=4) for seed in range(60)]
    return [(instance, baselines.lower_bound(instance)) for instance in instances]


@pytest.mark.parametrize("solver", baselines.SOLVERS)
def test_random_instances(solver, bounded_instances):
    for instance, bound in bounded_instances:
        result = solved(instance, solver, allocator="native")
        assert not any("converge" in warning for warning in result.warnings)
        assert result.cost >= bound
        # Cheapest clocks leave no time over.
        served = ~np.isnan(result.report.delay_s)
        assert result.report.delay_s[served] == pytest.approx(1.0, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"solver": "gdta"}, "did you mean 'gtda'"),
        ({"allocator": "cvx"}, "did you mean 'cvxpy'"),
        ({"time_limit": 0}, "must be positive"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        baselines.solve(reference("tiny-0"), **arguments)


@pytest.mark.parametrize("order", [1, -1])
def test_ortools_and_highspy_load_in_either_order(order):
    imports = ["import ortools.algorithms.python.knapsack_solver", "import highspy, cvxpy"][::order]
    solve = "import baselines, mec_env; print(baselines.solve(mec_env.generate(users_per_cell=2)).report.feasible)"
    done = run_python("-c", "\n".join([*imports, solve]))
    assert (done.stdout, done.stderr) == ("True\n", "")
