import cvxpy
import numpy as np
import pytest
from scipy.optimize import minimize

import baselines
from baselines.gtda.slave_problem import ALLOCATORS
from mec_env.core.allocation import allocate
from mec_env.core.chains import Chains
from mec_env.core.clocks import STAGE, balance
from mec_env.core.convert import ledger_of
from mec_env.core.ledger import CLOCK, DEVICE, LOCAL
from mec_env.core.settle import gather
from mec_env.core.warm_start import solve_device
from tests.support import build, reference, request, server, user


def problem(seed, slack, count=6, servers=3):
    """Random chains at their least clocks, on unequally priced servers with that much relative room to spare."""
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 5, count)
    chain = np.repeat(np.arange(count), lengths)
    stages, time = np.zeros(len(chain), STAGE), rng.uniform(0.3, 1, count)
    stages["resource"], stages["work"] = (
        rng.integers(servers, size=len(chain)),
        10 ** rng.uniform(-2.5, -0.5, len(chain)),
    )
    stages["weight"] = (10 ** rng.uniform(-3, -1, servers))[stages["resource"]] * rng.uniform(0.5, 2, count)[chain]
    stages["kind"] = CLOCK
    stages["by_speed"] = 1.0
    roots = np.sqrt(stages["work"])
    stages["speed"] = roots * (np.bincount(chain, roots) / time)[chain]
    capacity = np.bincount(stages["resource"], stages["speed"], servers).clip(1e-3) * (1 + np.asarray(slack))
    return Chains(stages, np.append(0, lengths.cumsum()), time, capacity)


def cost(chains, clock, on_device=False):
    unit = clock**2 if on_device else np.expm1(clock) / clock
    return np.sum(chains.stages["weight"] * chains.stages["work"] * unit)


def use(chains, clock):
    """Each deadline's and each capacity's share used."""
    times = np.add.reduceat(chains.stages["work"] / clock, chains.start[:-1])
    return np.append(
        times / chains.time, np.bincount(chains.stages["resource"], clock, len(chains.capacity)) / chains.capacity
    )


def with_scipy(chains, on_device=False):
    given = chains.stages["speed"].copy()
    found = minimize(
        lambda x: cost(chains, given * np.exp(x), on_device) / cost(chains, given, on_device),
        np.zeros(len(given)),
        constraints={"type": "ineq", "fun": lambda x: 1 - use(chains, given * np.exp(x))},
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    return cost(chains, given * np.exp(found.x), on_device)


def solved(chains, allocator):
    warning = ALLOCATORS[allocator](chains)
    assert warning is None or allocator == "cvxpy"  # Clarabel calls a few barely feasible ones inaccurate
    assert use(chains, chains.stages["speed"]).max() <= 1 + 2e-7
    return cost(chains, chains.stages["speed"])


@pytest.mark.parametrize("allocator", ALLOCATORS)
@pytest.mark.parametrize("slack", [5, 0.02])
def test_agrees_with_scipy(allocator, slack):
    for seed in range(8):
        assert solved(problem(seed, slack), allocator) == pytest.approx(with_scipy(problem(seed, slack)), rel=1e-6)


@pytest.mark.parametrize("slack", [5, 0.05, 1e-3, 1e-5, (0, 1, 1), (1e-6, 0, 0.1)])
def test_native_matches_cvxpy(slack):
    for seed in range(25):
        native, generic = (solved(problem(seed, slack, count=12), name) for name in ("native", "cvxpy"))
        assert native == pytest.approx(generic, rel=1e-6)


@pytest.mark.parametrize("slack", [0, 1e-12, 1e-8])
def test_native_converges_when_only_the_least_clocks_fit(slack):
    for seed in range(200):
        chains = problem(seed, slack, count=20, servers=5)
        least = cost(chains, chains.stages["speed"])
        assert solved(chains, "native") == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("free", [(0,), (0, 1, 2)])
def test_servers_that_charge_nothing(free):
    for seed in range(10):
        problems = problem(seed, 0.05), problem(seed, 0.05)
        for chains in problems:
            chains.stages["weight"][np.isin(chains.stages["resource"], free)] = 0
        assert solved(problems[0], "native") == pytest.approx(solved(problems[1], "cvxpy"), rel=1e-6)


def test_a_device_agrees_with_scipy():
    for seed in range(8):
        chains = problem(seed, 0.02, servers=1)
        expected = with_scipy(chains, on_device=True)
        chains.stages["kind"] = DEVICE
        assert allocate(chains, np.inf)[0]
        assert cost(chains, chains.stages["speed"], on_device=True) == pytest.approx(expected, rel=1e-6)


def test_an_infeasible_problem_is_reported_and_left_alone():
    chains = problem(0, -0.01)
    assert not allocate(chains, np.inf)[0]
    assert chains.stages["speed"].tolist() == problem(0, 0).stages["speed"].tolist()


@pytest.mark.parametrize("fault", ["error", "inaccurate"])
def test_a_failing_cvxpy_falls_back_to_feasible_clocks_and_says_so(fault, monkeypatch):
    def solve(self, **_):
        if fault == "error":
            raise cvxpy.SolverError
        self._status = cvxpy.OPTIMAL_INACCURATE
        for variable in self.variables():
            variable.value = np.random.default_rng(0).uniform(0.01, 3, variable.shape)

    monkeypatch.setattr(cvxpy.Problem, "solve", solve)
    result = baselines.solve(reference("tiny-2"), "gtda")
    assert result.cost == pytest.approx(baselines.solve(reference("tiny-2"), allocator="native").cost, rel=0.05)
    assert fault in result.warnings[0]


def test_a_chains_clocks_meet_the_kkt_conditions_at_any_scale():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        stages = np.zeros(rng.integers(2, 9), STAGE)
        stages["kind"] = CLOCK
        stages["work"], stages["speed"] = 10 ** rng.uniform(-3, 1, len(stages)), 1.0
        stages["weight"] = 10 ** rng.uniform(-8, 2, len(stages)) * (rng.random(len(stages)) > 0.1)
        stages["price"] = 10 ** rng.uniform(-6, 2, len(stages)) * (
            stages["weight"] * rng.integers(2, size=len(stages)) == 0
        )
        time = stages["work"].sum() / 10 ** rng.uniform(-1, 1.7)
        assert balance(stages, time)
        f = np.minimum(stages["speed"], 600)
        worth = (
            stages["weight"] * (f * np.exp(f) - np.expm1(f)) + stages["price"] * stages["speed"] ** 2 / stages["work"]
        )
        assert np.sum(stages["work"] / stages["speed"]) == pytest.approx(time, rel=1e-9)
        assert worth.max() == pytest.approx(worth.min(), rel=1e-5, abs=0)


def test_the_warm_start_on_a_device_finds_what_the_general_method_does():
    rng, solved = np.random.default_rng(0), 0
    for _ in range(200):
        chains = [request(*rng.uniform(5, 200, rng.integers(2, 5))) for _ in range(rng.integers(1, 5))]
        ledger = ledger_of(build([server(1)], [user(*chains)]))
        ledger.requests["mode"] = LOCAL
        least, equal = (ledger.requests[name].sum() for name in ("local_least", "local_equal"))
        quick, general = (gather(ledger, 0, len(chains), LOCAL) for _ in range(2))
        quick.capacity[0] = general.capacity[0] = rng.uniform(least, equal)
        assert allocate(general, np.inf)[0]
        if solve_device(quick):
            solved += 1
            assert quick.stages["speed"] == pytest.approx(general.stages["speed"], rel=1e-6)
    assert solved > 190
