"""Capacity over time, as rows: one for each resource at each peak, and one for each arrival at its device."""

from typing import NamedTuple

import numpy as np

from mec_env.aliases import Array
from mec_env.core.ledger import Ledger, shared_capacity, shared_count


class Timeline(NamedTuple):
    """Request ``r`` is present at the peaks from ``since[r]`` up to ``until[r]``, and likewise on its device's rows."""

    peaks: int
    times: Array  # of those
    whole: bool  # whether they are all that there are
    since: Array
    until: Array
    device_since: Array
    device_until: Array
    capacity: Array  # of each row: resource ``k`` has those from ``k * peaks``, and the devices' follow


def peak_times(starts: Array, ends: Array) -> Array:
    """The arrivals after which something ends before more comes. No load is higher at any other moment."""
    times = np.unique(starts)
    ended = np.searchsorted(np.sort(ends), times, "right")
    return np.asarray(times[np.append(np.diff(ended) > 0, True)])


def _busiest(peaks: Array, starts: Array, ends: Array, count: int) -> Array:
    """Of each of ``count`` runs of peaks, the one at which the most requests are present."""
    present = np.searchsorted(starts, peaks, "right") - np.searchsorted(np.sort(ends), peaks, "right")
    return peaks[[run[present[run].argmax()] for run in np.array_split(np.arange(len(peaks)), count)]]


def by_device(ledger: Ledger) -> list[Array]:
    """Each device's arrivals, in order."""
    order = np.argsort(ledger.requests["device"], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(ledger.requests["device"][order])) + 1)


def timeline_of(ledger: Ledger, most_rows: int) -> Timeline:
    """If the resources would have more rows, some peaks are left out. That serves a bound, but not a solution."""
    starts = ledger.requests["arrival_s"]
    ends = starts + ledger.requests["hold_s"]
    peaks, (device_since, device_until) = peak_times(starts, ends), np.zeros((2, len(starts)), np.int64)
    kept = max(most_rows // shared_count(ledger), 1)
    whole = len(peaks) <= kept
    peaks = peaks if whole else _busiest(peaks, starts, ends, kept)
    capacities = [np.repeat(shared_capacity(ledger), len(peaks))]
    row = len(capacities[0])
    for own in by_device(ledger):
        device_since[own], device_until[own] = row + np.arange(len(own)), row + np.searchsorted(starts[own], ends[own])
        capacities.append(ledger.users["capacity"][ledger.requests["device"][own]])
        row += len(own)
    spans = np.searchsorted(peaks, starts), np.searchsorted(peaks, ends)
    return Timeline(
        len(peaks), peaks, whole, *spans, device_since.copy(), device_until.copy(), np.concatenate(capacities)
    )


def most_on_device(timeline: Timeline) -> Array:
    """For each request, the most requests that its device has at once while it is present."""
    rows = len(timeline.capacity) + 1
    since, until = timeline.device_since, timeline.device_until
    present = np.cumsum(np.bincount(since, minlength=rows) - np.bincount(until, minlength=rows))
    return np.asarray(np.maximum.reduceat(present, np.column_stack((since, until)).ravel())[::2].clip(1))
