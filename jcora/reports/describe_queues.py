"""The size and the load of an instance with queues, and the requests that nothing can serve."""

from typing import Any

import numpy as np

from baselines.queues.solvers import never_in_time
from mec_env import Instance
from mec_env.core.ledger import GIGA


def describe_queues(instance: Instance) -> dict[str, Any]:
    assert instance.arrivals is not None
    first = np.unique(instance.arrivals["device"], return_index=True)[1]
    duration_s, deadlines = float(np.ptp(instance.arrivals["time_s"])), instance.request_classes["deadline_s"]
    servers, devices = instance.servers["capacity_hz"].sum() / GIGA, instance.users["capacity_hz"][first].sum() / GIGA
    arriving = instance.cycles.sum() / GIGA / max(duration_s, deadlines.min())
    if arriving > servers + devices:
        load = "overloaded: more work arrives than servers and devices together can do, so expect rejections or drops"
    elif arriving > servers:
        load = "contested: more work arrives than the servers can do, so the devices must take some"
    else:
        load = "ample: in total the servers can do all the work that arrives, though it may wait"
    never = np.flatnonzero(never_in_time(instance)).tolist()
    return {
        "queues": instance.queues,
        **{table: len(getattr(instance, table)) for table in ("servers", "links")},
        "devices": len(first),
        "requests": instance.num_requests,
        "duration_s": duration_s,
        "server_ghz": float(servers),
        "device_ghz": float(devices),
        "arriving_ghz": float(arriving),
        "load": load,
        "never_served": len(never),
        "reasons": [f"arrival {r} misses its deadline of {deadlines[r]:.3g} s even on an idle network" for r in never],
    }
