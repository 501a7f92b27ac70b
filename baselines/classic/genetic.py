"""``genetic``: pymoo's genetic algorithm on the paper's x."""

from typing import NamedTuple

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.problems.static import StaticProblem

from baselines.classic.search_space import SearchSpace
from baselines.result import Answer, Job
from mec_env.aliases import Array


class Breeding(NamedTuple):
    """The defaults were chosen on validation seeds, by ``benchmarks/tune_genetic.py``."""

    population: int = 50
    trials: int = 10_000  # the x's scored in all
    flips: float = 4.0  # in a child, on average


def _first_population(space: SearchSpace, size: int) -> Array:
    """Step 0's x, with ever more of the requests that gain most. Random x's would nearly all reject."""
    population = np.tile(space.must_leave, (size, 1))
    for x, count in zip(population, np.linspace(0, len(space.by_gain), size).astype(int), strict=True):
        x[space.by_gain[:count]] = True
    return population


def genetic(job: Job, breeding: Breeding = Breeding()) -> Answer:  # noqa: B008 (it is immutable)
    space, count = SearchSpace(job), job.instance.num_requests
    if not count:
        return space.answer(cut_short=False)
    problem = Problem(n_var=count, n_obj=1, xl=0, xu=1, vtype=bool)
    algorithm = GA(
        pop_size=breeding.population,
        sampling=_first_population(space, breeding.population),
        crossover=UniformCrossover(),
        mutation=BitflipMutation(prob=1.0, prob_var=min(breeding.flips / count, 0.5)),
        eliminate_duplicates=False,
    )
    generations = min(breeding.trials // breeding.population, 2 * count)
    users_state = np.random.get_state()  # noqa: NPY002 (older pymoo seeds and draws from NumPy's global generator)
    try:
        algorithm.setup(problem, termination=("n_gen", generations), seed=job.seed % 2**32)
        while algorithm.has_next():
            children, costs = algorithm.ask(), []
            for x in children.get("X"):
                if job.timer.left <= 0:
                    return space.answer(cut_short=True)
                costs.append([space.cost(x.astype(bool))])
            algorithm.evaluator.eval(StaticProblem(problem, F=np.array(costs)), children)
            algorithm.tell(infills=children)
    finally:
        np.random.set_state(users_state)  # noqa: NPY002
    return space.answer(cut_short=False)
