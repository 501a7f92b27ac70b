"""Latency, and acceptance by class of request, as results hold and print them."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING, Any

from jcora.reports.rows import Row, unserved

if TYPE_CHECKING:  # the command's help must not wait for NumPy
    from mec_env import Report

LATENCIES = ("mean_latency_s", "p95_latency_s")
CLASS_VALUES = ("deadline_s", "reject_penalty", "delay_cost_per_s")
MOST_CLASSES = 12  # with more, each request is likely to have values of its own


def _latencies(source: Any) -> Row:
    """``None`` where no request is served, since JSON has no NaN."""
    return {name: value if math.isfinite(value := getattr(source, name)) else None for name in LATENCIES}


def latency_facts(report: "Report") -> Row:
    """With ``classes``, if there are a few."""
    few = report.request_classes is not None and 1 < len(set(report.request_classes.tolist())) <= MOST_CLASSES
    classes = [{**each._asdict(), **_latencies(each)} for each in report.classes] if few else []
    return {**_latencies(report), **({"classes": classes} if classes else {})}


def mean_latencies(rows: Sequence[Row]) -> Row:
    """The means over the instances on which any request was served. A row of an earlier release has no latency."""
    served = [row for row in rows if unserved(row) < row["requests"]]
    known = served and all(row.get(name) is not None for row in served for name in LATENCIES)
    return {name: fmean(row[name] for row in served) if known else None for name in LATENCIES}


def pooled_classes(rows: Sequence[Row]) -> Row:
    """Each class over all the instances, if they have a few classes between them and none is left out."""
    if any(row["requests"] and not row.get("classes") for row in rows):
        return {}
    by_class: dict[tuple[tuple[float, ...], str], list[Row]] = {}
    for each in (each for row in rows for each in row.get("classes") or ()):
        by_class.setdefault((tuple(each[name] for name in CLASS_VALUES), each.get("name", "")), []).append(each)
    classes = [
        {
            **dict(zip(CLASS_VALUES, values, strict=True)),
            **{name: sum(each[name] for each in own) for name in ("requests", "rejected")},
            **mean_latencies(own),
            "name": title,
        }
        for (values, title), own in sorted(by_class.items())
    ]
    return {"classes": classes} if 0 < len(classes) <= MOST_CLASSES else {}


def class_name(each: Row) -> str:
    deadline_s, penalty, delay_cost = (each[name] for name in CLASS_VALUES)
    values = f"deadline {deadline_s:g} s, penalty {penalty:g}, delay cost {delay_cost:g}/s"
    return f"{each['name']} ({values})" if each.get("name") else values


def class_outcome(each: Row) -> str:
    served = f"{each['requests'] - each['rejected']:,} of {each['requests']:,} served"
    if each["mean_latency_s"] is None:
        return served
    return f"{served}, latency {each['mean_latency_s']:.3g} s, p95 {each['p95_latency_s']:.3g} s"
