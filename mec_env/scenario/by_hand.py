"""Instances written by hand."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from mec_env.errors import InputError, brief
from mec_env.files.instance_json import from_dict
from mec_env.problem.instance import Instance
from mec_env.scenario.backbone import backbone_of_object
from mec_env.scenario.settings import Scenario

_PAPER = {name: field.default for name, field in Scenario.model_fields.items()}
_SERVER = {"capacity_hz": 3.6e9, "eta": _PAPER["eta"], "price_per_cycle": _PAPER["price_per_cycle"]}
_USER = {
    "server": 0,
    "rate_bps": 4e6,
    "capacity_hz": 6e8,
    **{name: _PAPER[name] for name in ("kappa", "tx_power_w", "deadline_s", "energy_budget_j", "cost_budget")},
}


def build_instance(
    servers: Sequence[Any] | nx.Graph,
    users: Sequence[Mapping[str, Any]],
    links: Sequence[Any] = (),
    theta_tx: float = 0.5,
    reject_penalty: float = 1.0,
) -> Instance:
    """An instance from the keys of the instance file, with the paper's values for those left out.

    Args:
        servers: for each, a capacity or a dictionary. Or a NetworkX graph, which also gives the links,
            and whose nodes users name as their ``server``.
        users: dictionaries. A step of a ``chain`` may be ``(function, cycles_per_bit, data_ratio)``, and
            then perhaps its ``memory_bytes``.
        links: ``(a, b)``, ``(a, b, delay)`` or ``(a, b, delay, bandwidth)`` for a link each way, or a dictionary
            for one way.
    """
    numbers: dict[Any, int] | None = None
    if isinstance(servers, nx.Graph):
        numbers, backbone = {node: m for m, node in enumerate(servers)}, backbone_of_object(servers, ("functions",))
        stated = [data.get("functions") for _, data in servers.nodes(data=True)]
        links = [
            *links,
            *(
                {"from": a, "to": b, "delay_s": _PAPER["link_delay_s"] if d is None else d, "bandwidth_bps": bandwidth}
                for a, b, d, bandwidth in backbone.full_links()
            ),
        ]
        servers = [
            {
                "name": node.name,
                "capacity_hz": node.capacity_hz or _SERVER["capacity_hz"],
                "functions": functions,
                "memory_bytes": node.memory_bytes,
            }
            for node, functions in zip(backbone.nodes, stated, strict=True)
        ]
    return from_dict(
        {
            "theta_tx": theta_tx,
            "reject_penalty": reject_penalty,
            "servers": [
                {**_SERVER, **(each if isinstance(each, Mapping) else {"capacity_hz": each})} for each in servers
            ],
            "links": [directed for link in links for directed in _directed(link)],
            "users": [_user(user, numbers) for user in users],
        }
    )


def _directed(link: Any) -> list[Any]:
    if not isinstance(link, tuple | list) or len(link) not in (2, 3, 4):
        return [link]
    a, b, *rest = link
    both = {"delay_s": _PAPER["link_delay_s"], **dict(zip(("delay_s", "bandwidth_bps"), rest, strict=False))}
    return [{"from": a, "to": b, **both}, {"from": b, "to": a, **both}]


def _user(user: Any, numbers: dict[Any, int] | None) -> Any:
    """Anything of the wrong shape is passed on, for the file's schema to name."""
    if not isinstance(user, Mapping):
        return user
    filled = {**_USER, **user}
    if numbers is not None and "server" in user:
        if user["server"] not in numbers:
            raise InputError(f"users: the server {brief(user['server'])} is not a node of the graph")
        filled["server"] = numbers[user["server"]]
    if isinstance(user.get("requests"), list | tuple):
        filled["requests"] = list(map(_request, user["requests"]))
    return filled


def _request(request: Any) -> Any:
    if not isinstance(request, Mapping) or not isinstance(request.get("chain"), list | tuple):
        return request
    keys = ("function", "cycles_per_bit", "data_ratio", "memory_bytes")
    steps = [
        dict(zip(keys, step, strict=False)) if isinstance(step, tuple) and len(step) in (3, 4) else step
        for step in request["chain"]
    ]
    return {**request, "chain": steps}
