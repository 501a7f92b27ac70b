"""Where a finished run stands, and what to try next."""

from agents.storage.checkpoint import Curve
from agents.trainers.settings import (
    ALLOCATE_IDS,
    CHAIN,
    EVOLUTION,
    GROUPED,
    MARKET_IDS,
    OFF_POLICY,
    PRICE_IDS,
    WHOLE,
    TrainSettings,
)
from agents.trainers.validation import merit
from baselines.result import relative_gap
from mec_env import VALIDATION_SEEDS, generate, generate_online
from mec_env.observations.choice import USAGE
from mec_env.problem.reservations import has_reservations

# A run is far off if its gap is above this many times that of ``price``, plus this much.
_TIMES_PRICE, _ALLOWANCE = 2.0, 0.04
_STILL_LEARNING = 0.75  # a best checkpoint after this share of the run
_MASKABLE = "maskable-ppo"


def _beside(cost: float, other: float, name: str) -> str:
    change = relative_gap(cost, other)
    return f"{abs(change):.1%} {'more' if change > 0 else 'less'} than {name}"


def _changes(settings: TrainSettings, curve: Curve, best: dict[str, float]) -> list[str]:
    """What may help on the run's own environment. ``train`` accepts each with the run's other settings."""
    by_request = settings.env not in (WHOLE, *MARKET_IDS, *PRICE_IDS) and not settings.agents
    draw = generate_online if settings.online else generate
    examples = settings.instances or (draw(each, VALIDATION_SEEDS[0]) for each in settings.scenarios)
    limited = any(map(has_reservations, examples))
    sparing = by_request and settings.env not in (CHAIN, *ALLOCATE_IDS)
    groups = sparing and not settings.online and settings.num_envs > 1
    masking = "ppo" if settings.env in ALLOCATE_IDS else GROUPED if groups else _MASKABLE
    options = {
        f"--algo {EVOLUTION}": settings.env in PRICE_IDS and settings.algo != EVOLUTION,
        f"--algo {masking}": by_request and settings.algo not in (GROUPED, masking),
        "--observation usage, which shows what each walk takes": by_request
        and settings.observation != USAGE
        and not settings.init,
        "--inner-loop baselines:SparingLoop, whose walks spare memory, links and channels": sparing
        and limited
        and not settings.inner_loop,
        "--imitate price, to start from a teacher": sparing
        and not settings.imitate
        and settings.algo not in OFF_POLICY,
        "more --steps, since it was still improving": best["steps"] >= _STILL_LEARNING * curve[-1]["steps"],
    }
    return [text for text, applies in options.items() if applies] or ["another --seed, or more --steps"]


def _advice(settings: TrainSettings, curve: Curve, best: dict[str, float]) -> str:
    changes = "; ".join(_changes(settings, curve, best))
    if settings.env in PRICE_IDS:
        return f"In a new run, try {changes}."
    return (
        f"For the strongest agent, start a new run with only your scenario and --env {PRICE_IDS[settings.online]}. "
        f"To stay with {settings.env}, try {changes}."
    )


def _with_queues(settings: TrainSettings, best: dict[str, float]) -> list[str]:
    beside = (
        _beside(best["cost"], best["best_rule_cost"], "best-rule"),
        _beside(best["cost"], best["greedy_cost"], "greedy"),
    )
    sentences = [
        f"On its validation instances the best model costs {' and '.join(beside)}. "
        f"Its gap to the bound is {best['gap']:.1%}, and that of best-rule is {best['best_rule_gap']:.1%}."
    ]
    if best["gap"] > best["best_rule_gap"] + _ALLOWANCE:
        advice = "more --steps" if settings.algo == EVOLUTION else f"only your scenario and --env {settings.env}"
        sentences.append(f"That is far off. For a stronger agent, start a new run with {advice}.")
    return sentences


def verdict(settings: TrainSettings, curve: Curve) -> list[str]:
    """A sentence on the best checkpoint, and advice if that is far off. A run of an earlier release has none."""
    best, rivals = min(curve, key=merit), curve[-1]
    if settings.queued:
        return _with_queues(settings, best)
    if "price_cost" not in rivals:
        return []
    comparisons = (
        _beside(best["cost"], rivals["gtda_cost"], "GTDA"),
        _beside(best["cost"], rivals["price_cost"], "price"),
    )
    sentences = [
        f"On its validation instances the best model costs {' and '.join(comparisons)}. "
        f"Its gap to the bound is {best['gap']:.1%}, and that of price is {rivals['price_gap']:.1%}."
    ]
    if "tatonnement_gap" in rivals:
        sentences.append(f"With no learning, the same rounds reach {rivals['tatonnement_gap']:.1%} (tatonnement).")
    most = rivals["price_gap"] * (1 if settings.online else _TIMES_PRICE) + _ALLOWANCE
    if best["gap"] > most:
        sentences.append(f"That is far off. {_advice(settings, curve, best)}")
    return sentences
