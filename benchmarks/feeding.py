"""An online instance as a testbed would tell a controller of it. The tests use this too."""

import heapq
import math


def requests_of(instance):
    """Each arrival as the plain data that ``decide`` takes."""
    steps = [
        {"function": instance.function_names[kind], "cycles_per_bit": cycles, "data_ratio": ratio, "memory_bytes": size}
        for (kind, cycles, ratio), size in zip(
            instance.functions.tolist(), instance.limit("function_memory_bytes").tolist(), strict=True
        )
    ]
    start, requests = instance.chain_start, []
    for row, (user, classes) in enumerate(zip(instance.users, instance.request_classes, strict=True)):
        requests.append(
            {
                **dict(zip(instance.arrivals.dtype.names, instance.arrivals[row].tolist(), strict=True)),
                **dict(zip(classes.dtype.names, classes.tolist(), strict=True)),
                "home": int(user["server"]),
                "rate_bps": float(user["rate_bps"]),
                "data_bits": float(instance.requests["data_bits"][row]),
                "chain": steps[start[row] : start[row + 1]],
                "position_m": None if math.isnan(user["x_m"]) else user[["x_m", "y_m"]].tolist(),
            }
        )
    return requests


def feed(controller, requests, tell_holds=True, ends=None):
    """Yield each decision. Before each arrival, release the requests whose holding times have ended.

    ``ends`` has the time at which each decision ends that the controller holds already, by its number.
    """
    ends = sorted((end_s, number) for number, end_s in (ends or {}).items())
    for request in requests:
        while ends and ends[0][0] <= request["time_s"]:
            end_s, number = heapq.heappop(ends)
            controller.release(number, end_s)
        decision = controller.decide(request if tell_holds else {**request, "hold_s": None})
        if decision.mode != "reject":
            heapq.heappush(ends, (request["time_s"] + request["hold_s"], decision.number))
        yield decision
