"""The plots of the manual."""

import re
from pathlib import Path

import numpy as np

import agents
import baselines
import jcora
import mec_env
from benchmarks import probes
from benchmarks.records import ROOT, Measurement
from jcora.reports.figures import COLOURS, save_figure
from jcora.reproduce.experiments import EXPERIMENTS
from jcora.reproduce.run import reproduce
from mec_env.drawing.paper_figure import PaperFigure

# A delay that costs more than the last of these is avoided by rejecting requests, which is another trade.
DELAY_COSTS = (0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64)
MARKERS = {"price": "o", "gtda": "s", "hoda": "^"}
TUTORIAL_RUN = {"steps": 100_000, "validation_instances": 2, "checkpoint_steps": 20_000}
TINY_RUN = {"steps": 32, "num_envs": 2, "rollout_steps": 16, "validation_instances": 1}
PAPER_PLOTS = {
    "cost-by-data-size": "Cost against data size, at three bandwidths",
    "cost-by-bandwidth": "Cost against bandwidth, for two weights and two budgets",
    "energy-by-deadline": "Energy against the deadline, for the three algorithms",
    "cost-by-users": "Cost against the number of users, by topology",
    "offloading-by-budget": "Offloaded data against the budget, by topology",
}


def latency_and_cost(instances, solver):
    """The mean latency of a request, and an instance's cost without that of its delays."""
    reports = [baselines.solve(instance, solver, allocator="native").report for instance in instances]
    latency_s = np.mean([np.nan_to_num(report.delay_s) for report in reports])
    return latency_s, np.mean([report.cost - report.delay_cost for report in reports])


def draw_latency(delay_costs, instances):
    seeds = mec_env.TEST_SEEDS[:instances]
    sets = [[mec_env.generate(seed=seed, delay_cost_per_s=each) for seed in seeds] for each in delay_costs]
    points = {solver: np.array([latency_and_cost(each, solver) for each in sets]) for solver in MARKERS}
    bounds = np.array([np.mean([baselines.lower_bound(instance) for instance in each]) for each in sets])
    # No solution has cost + delay_cost * total latency below the bound at that cost of delay.
    latencies_s = np.linspace(points["price"][:, 0].min(), points["price"][:, 0].max(), 200)
    frontier = np.max(bounds[:, None] - np.outer(delay_costs, latencies_s) * sets[0][0].num_requests, axis=0)

    figure = PaperFigure(figsize=(5.2, 3.6), dpi=150, layout="constrained")
    ax = figure.subplots()
    for (solver, marker), colour in zip(MARKERS.items(), COLOURS, strict=False):
        ax.plot(*points[solver].T, marker=marker, markersize=4, color=colour, label=solver)
    ax.plot(latencies_s, frontier, "k--", linewidth=1, label="bound")
    ax.set(
        xlabel="Mean latency (s), with 0 for a rejected request",
        ylabel="Cost of energy, money and rejections",
        ylim=(0, None),
    )
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    save_figure(figure, Path("latency.png"))
    return {}


def draw_solution(solver):
    instance = mec_env.generate(seed=0)
    save_figure(mec_env.plot(instance, baselines.solve(instance, solver).solution), Path("solution.png"))
    return {}


def draw_tutorial(seeds, options, loads, instances):
    """What the commands of ``docs/figure-tutorial.md`` draw, with the policy that the page gives."""
    idea, page = {}, (ROOT / "docs" / "figure-tutorial.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], idea)
    entries = {
        "idea:emptiest": jcora.Policy(idea["emptiest"], observation=idea["observe"]),
        "runs/ppo": [agents.train(f"seed-{seed}", progress=False, seed=seed, **options) for seed in range(seeds)],
        "gtda": "gtda",
    }
    figures = jcora.benchmark(entries, vary={"users_per_cell": loads}, instances=instances, progress=False).figures()
    for measure in ("cost", "acceptance"):
        figures[f"{measure}-by-users_per_cell"].savefig(f"{measure}-by-load.png", dpi=200)
    return {}


def draw_paper(seeds, quick):
    reproduce(Path("paper"), seeds, quick, jobs=1, overwrite=False)
    return {}


def experiments():
    return probes.digest([(each.values, each.panels, each.lines) for each in EXPERIMENTS])


def measurements():
    def deciding(problem, *solvers):
        return (*((probes.decisions, solver, problem) for solver in solvers), (probes.lagrangian, problem))

    yield Measurement(
        "pictures/latency",
        draw_latency,
        {"delay_costs": DELAY_COSTS, "instances": 10},
        {"delay_costs": DELAY_COSTS[:2], "instances": 1},
        {"test": range(10)},
        deciding("costly-delay", *MARKERS),
        ("latency.png",),
    )
    yield Measurement(
        "pictures/solution",
        draw_solution,
        {"solver": "gtda"},
        {},
        {"test": range(1)},
        ((probes.decisions, "gtda", "paper"),),
        ("solution.png",),
    )
    yield Measurement(
        "pictures/tutorial",
        draw_tutorial,
        {"seeds": 3, "options": TUTORIAL_RUN, "loads": [5, 8, 11], "instances": 10},
        {"seeds": 1, "options": TINY_RUN, "loads": [1, 2], "instances": 1},
        {"test": range(10), "training": range(3)},
        (
            *deciding("paper", "gtda"),
            (probes.environment, "JCORA-v0", "paper", {}),
            (probes.recipe, "paper", TUTORIAL_RUN),
        ),
        ("cost-by-load.png", "acceptance-by-load.png"),
    )
    yield Measurement(
        "pictures/paper",
        draw_paper,
        {"seeds": 30, "quick": False},
        {"seeds": 1, "quick": True},
        {"test": range(30)},
        (*deciding("paper", "gtda", "hoda", "gojra"), *deciding("libraries", "gtda", "hoda"), (experiments,)),
        tuple(f"paper/{name}.{kind}" for name in PAPER_PLOTS for kind in ("png", "csv")),
    )


def latency(read):
    result = read("pictures/latency")
    costs = ", ".join(map(str, result["delay_costs"]))
    return (
        "![Cost against mean latency for three solvers, with the bound](images/latency.png)\n\n"
        f"Each point is the mean over {result['instances']} `paper` instances at one `delay_cost_per_s`. "
        f"From the right, those are {costs}."
    )


def solution(read):
    return (
        "![Four stations with their users, where each chain ran, and the servers' loads](images/solution.png)\n\n"
        f"The solution of `{read('pictures/solution')['solver']}` for seed 0 of `paper`."
    )


def tutorial(read):
    return (
        "![The cost of the three entries and the bound, against the number of users](images/cost-by-load.png)\n\n"
        "![The share of requests that each entry serves, against the load](images/acceptance-by-load.png)\n\n"
        f"Each point is the mean over {read('pictures/tutorial')['instances']} test instances, with its 95% interval."
    )


def paper(read):
    plots = (
        f"![{text}](images/paper/{name}.png)\n\n[Its numbers](images/paper/{name}.csv)"
        for name, text in PAPER_PLOTS.items()
    )
    return "\n\n".join(
        [*plots, f"Each point is the mean over {read('pictures/paper')['seeds']} seeds, with a 95% band."]
    )
