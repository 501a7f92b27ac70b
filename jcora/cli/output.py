"""Results on standard output, for people or machines."""

import json
from typing import TYPE_CHECKING, Any

from jcora.reports.latency import LATENCIES, class_name, class_outcome, latency_facts

if TYPE_CHECKING:
    from mec_env import Report

_OF_THE_SERVED = ("energy_j", "money", *LATENCIES)


def print_json(data: object) -> None:
    """NaN and infinity, which JSON lacks, become null."""
    print(json.dumps(json.loads(json.dumps(data), parse_constant=lambda _: None), indent=1))


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(_text, value[:12])) + (" ..." if len(value) > 12 else "")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def print_facts(facts: dict[str, Any], as_json: bool, sentences: str = "") -> None:
    """Print names and values. The entry ``sentences`` is a list that gets a line for each."""
    if as_json:
        print_json(facts)
        return
    for name, value in facts.items():
        if name == "classes":
            for each in value:
                print(f"{'class':<17} {class_name(each)}: {class_outcome(each)}")
        elif name != sentences and value is not None:
            partial = name in _OF_THE_SERVED and (facts.get("rejected") or facts.get("dropped"))
            fate = "rejected or dropped" if facts.get("dropped") else "rejected"
            caution = f" (served requests only; {100 * (1 - facts['acceptance']):.3g}% {fate})" if partial else ""
            print(f"{name:<17} {_text(value)}{caution}")
    for sentence in facts.get(sentences, ()):
        print(f"- {sentence}")


def report_facts(report: "Report", queues: str | None = None) -> dict[str, Any]:
    costs = ("cost", "served_cost", "local_cost", "transmit_cost", "compute_cost", "penalty_cost", "delay_cost")
    outcomes = ("local", "offloaded", "rejected", *["dropped"] * bool(queues))
    names = ("feasible", *costs, "energy_j", "money", *outcomes, "acceptance")
    facts = {name: getattr(report, name) for name in names}
    return {**facts, **latency_facts(report), "server_load_hz": report.server_load_hz.tolist()}
