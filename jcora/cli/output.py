"""Results on standard output, for people or machines."""

import json
import textwrap
from typing import TYPE_CHECKING, Any

from jcora.reports.latency import LATENCIES, class_name, class_outcome, latency_facts

if TYPE_CHECKING:
    from mec_env import Report

_OF_THE_SERVED = ("energy_j", "money", *LATENCIES)
_WIDTH, _NAME_WIDTH = 100, 17  # characters


def print_json(data: object) -> None:
    """NaN and infinity, which JSON lacks, become null."""
    print(json.dumps(json.loads(json.dumps(data), parse_constant=lambda _: None), indent=1))


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(_text, value[:12])) + (" ..." if len(value) > 12 else "")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _print_fact(name: str, text: str) -> None:
    """A long value goes on in its own column. A path is never broken, so that it can be copied."""
    lines = textwrap.wrap(text, _WIDTH - _NAME_WIDTH - 1, break_long_words=False, break_on_hyphens=False)
    print(f"{name:<{_NAME_WIDTH}}", ("\n" + " " * (_NAME_WIDTH + 1)).join(lines))


def _caution(facts: dict[str, Any]) -> str:
    """For a figure that leaves out the requests that were not served. Several runs have a list of each fact."""
    several = isinstance(known := facts.get("acceptance", 1), list)
    acceptance = min((each for each in known if each is not None), default=1) if several else known
    if acceptance == 1:
        return ""
    fate = "rejected or dropped" if facts.get("dropped") else "rejected"
    return f" (served requests only; {'up to ' * several}{100 * (1 - acceptance):.3g}% {fate})"


def print_facts(facts: dict[str, Any], as_json: bool, sentences: str = "") -> None:
    """Print names and values. The entry ``sentences`` is a list that gets a line for each."""
    if as_json:
        print_json(facts)
        return
    for name, value in facts.items():
        if name == "classes":
            for each in value:
                _print_fact("class", f"{class_name(each)}: {class_outcome(each)}")
        elif name != sentences and value is not None:
            _print_fact(name, _text(value) + (_caution(facts) if name in _OF_THE_SERVED else ""))
    for sentence in facts.get(sentences, ()):
        print(f"- {sentence}")


def report_facts(report: "Report", queues: str | None = None) -> dict[str, Any]:
    costs = ("cost", "served_cost", "local_cost", "transmit_cost", "compute_cost", "penalty_cost", "delay_cost")
    outcomes = ("local", "offloaded", "rejected", *["dropped"] * bool(queues))
    names = ("feasible", *costs, "energy_j", "money", *outcomes, "acceptance")
    facts = {name: getattr(report, name) for name in names}
    return {**facts, **latency_facts(report), "server_load_hz": report.server_load_hz.tolist()}
