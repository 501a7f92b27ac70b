"""The graph observation: the plain one's facts as nodes, edges and a request, for graph networks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from mec_env.aliases import Array
from mec_env.core.episode import NO_REQUEST, Episode
from mec_env.core.ledger import UNLIMITED, is_limited, traffic_bps
from mec_env.errors import InputError
from mec_env.observations.encoder import ObservationEncoder
from mec_env.observations.layout import ObservationLayout
from mec_env.observations.plain.blocks import TYPICAL_DELAY_S, TYPICAL_WORK
from mec_env.observations.state import State, link_bandwidths, link_sources

_TYPICAL_BPS, _TYPICAL_BYTES = 1e5, 2e8


@dataclass(frozen=True)
class GraphObservation:
    """``observation="graph"``, padded to fixed sizes so that networks of different sizes share one space.

    Attributes:
        servers, links, chain_length: rows of ``nodes``, ``edges`` and ``chain``; by default as many as are needed.
    """

    servers: int | None = None
    links: int | None = None
    chain_length: int | None = None


def padded_to(space: spaces.Space[Any]) -> GraphObservation:
    """The sizes of a graph observation's space. Those of ``JCORA-Batch-v0`` show no chain."""
    assert isinstance(space, spaces.Dict)
    rows = {key: (part.shape or (None,))[0] for key, part in space.items()}
    return GraphObservation(rows.get("nodes"), rows.get("edges"), rows.get("chain"))


def _rows(name: str, asked: int | None, needed: int) -> int:
    if asked is not None and asked < needed:
        raise InputError(f"observation: {name}={asked} is fewer than the {needed} that are needed")
    return max(asked or needed, 1)  # a space cannot be empty


def _features(*shape: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, shape, np.float32)


def _padded(values: Array, rows: int) -> Array:
    """With zeros after the rows of the second axis."""
    padded = np.zeros((len(values), rows, *values.shape[2:]), values.dtype)
    padded[:, : values.shape[1]] = values
    return padded


class GraphEncoder(ObservationEncoder):
    def __init__(
        self, layout: ObservationLayout, episodes: Episode, sizes: GraphObservation, longest_chain: int
    ) -> None:
        super().__init__(layout)
        ledgers = self._ledgers = episodes.ledger
        self._question = episodes.question
        source, target = link_sources(ledgers), ledgers.link_to
        self._nodes, edges = (
            _rows("servers", sizes.servers, layout.num_servers),
            _rows("links", sizes.links, len(target)),
        )
        self._functions = _rows("chain_length", sizes.chain_length, longest_chain)
        delay_s, self._limited = ledgers.delay[source, target], is_limited(ledgers)
        self._bandwidths = link_bandwidths(ledgers)
        self._fixed = {
            "node_mask": _padded(np.ones((1, layout.num_servers), np.int8), self._nodes),
            "edges": _padded((delay_s / (delay_s + TYPICAL_DELAY_S)).astype(np.float32)[None, :, None], edges),
            "edge_index": _padded(np.column_stack((source, target))[None], edges).transpose(0, 2, 1),
            "edge_mask": _padded(np.ones((1, len(target)), np.int8), edges),
        }
        parts: dict[str, spaces.Space[Any]] = {
            "request": _features(len(layout.global_names)),
            "nodes": _features(self._nodes, len(layout.server_names)),
            "node_mask": spaces.MultiBinary(self._nodes),
            "edges": _features(edges, 3 if self._limited else 1),
            "edge_index": spaces.Box(0, max(self._nodes - 1, 1), (2, edges), np.int64),
            "edge_mask": spaces.MultiBinary(edges),
        }
        if slots := layout.num_requests:
            parts["requests"] = _features(slots, len(layout.request_names))
            parts["request_home"] = spaces.Box(0, max(self._nodes - 1, 1), (slots,), np.int64)
            parts["request_mask"] = spaces.MultiBinary(slots)
        else:
            parts["chain"] = _features(self._functions, 4 if self._limited else 2)
            parts["chain_library"] = _features(self._functions, self._nodes)
            parts["chain_mask"] = spaces.MultiBinary(self._functions)
        self.space = spaces.Dict(parts)

    def one(self, flat: Array, index: int, state: Callable[[int], State]) -> Any:
        return {key: values[0] for key, values in self._some(flat, np.array([index])).items()}

    def all(self, flat: Array, state: Callable[[int], State]) -> Any:
        return self._some(flat, np.arange(len(flat)))

    def _some(self, flat: Array, episodes: Array) -> dict[str, Array]:
        rows = flat[episodes]
        request, nodes = self.layout.split(rows)
        graph = {
            "request": request.copy(),
            "nodes": _padded(nodes, self._nodes),
            **{key: np.repeat(values, len(episodes), axis=0) for key, values in self._fixed.items()},
            **(self._all_requests(rows, episodes) if self.layout.num_requests else self._chain(episodes)),
        }
        if self._limited:
            graph["edges"] = np.concatenate(
                (graph["edges"], self._link_limits(episodes, graph["edges"].shape[1])), axis=2
            )
        return graph

    def _link_limits(self, episodes: Array, rows: int) -> Array:
        """Each link's free share and bandwidth; both are 1 if it has no limit."""
        resources, bps = self._bandwidths["resource"], self._bandwidths["bps"]
        free = np.where(resources == UNLIMITED, 1, self._ledgers.free[episodes][:, resources].clip(0, 1))
        size = np.broadcast_to(1 - _TYPICAL_BPS / (bps + _TYPICAL_BPS), free.shape)
        return _padded(np.stack((free, size), axis=2).astype(np.float32), rows)

    def _all_requests(self, rows: Array, episodes: Array) -> dict[str, Array]:
        requests = self.layout.requests(rows).copy()
        present = (requests[..., self.layout.request_names.index("present")] > 0).astype(np.int8)
        homes = _padded(self._ledgers.requests["home"][episodes], self.layout.num_requests) * present
        return {"requests": requests, "request_home": homes, "request_mask": present}

    def _chain(self, episodes: Array) -> dict[str, Array]:
        """For each function of the request at hand: its work, whether it is placed, and which servers have it."""
        ledgers, question, depths = self._ledgers, self._question[episodes, 0], np.arange(self._functions)
        chain = np.zeros((len(episodes), self._functions, 4 if self._limited else 2), np.float32)
        library = np.zeros((len(episodes), self._functions, self._nodes), np.float32)
        mask, at_hand = np.zeros(chain.shape[:2], np.int8), np.flatnonzero(question["request"] != NO_REQUEST)
        where = episodes[at_hand], question["request"][at_hand]
        first = np.zeros(len(episodes), np.int64)
        first[at_hand], mask[at_hand] = (
            ledgers.requests["first"][where],
            depths < ledgers.requests["length"][where][:, None],
        )
        own, depth = np.nonzero(mask)
        functions = ledgers.functions[episodes[own], first[own] + depth]
        chain[own, depth, 0] = functions["work"] / (functions["work"] + TYPICAL_WORK)
        chain[own, depth, 1] = depth < question["depth"][own]
        if self._limited:
            requests = ledgers.requests[episodes[own], question["request"][own]]
            traffic = traffic_bps(requests["data_bits"], functions["data_ratio"], requests["deadline_s"])
            chain[own, depth, 2] = functions["memory_bytes"] / (functions["memory_bytes"] + _TYPICAL_BYTES)
            chain[own, depth, 3] = traffic / (traffic + _TYPICAL_BPS)
        library[own, depth, : self.layout.num_servers] = ledgers.library[episodes[own], :, functions["kind"]]
        return {"chain": chain, "chain_library": library, "chain_mask": mask}
