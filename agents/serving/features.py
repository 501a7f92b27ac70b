"""Any observation as the flat rows that our networks read."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from baselines.price.scores import OPEN, WIDTH
from mec_env.aliases import Array
from mec_env.envs import ObservationLayout


def _is_graph(layout: ObservationLayout, space: spaces.Space[Any]) -> bool:
    return bool(layout.server_names) and isinstance(space, spaces.Dict)


def feature_layout(layout: ObservationLayout, space: spaces.Space[Any]) -> ObservationLayout:
    """Of what ``Features`` gives, for an environment's own layout and observation space."""
    if _is_graph(layout, space):
        neighbours = (f"neighbours_{name}" for name in layout.server_names)
        return dataclasses.replace(layout, server_names=(*layout.server_names, *neighbours))
    if layout.server_names:
        return layout
    return dataclasses.replace(layout, global_names=tuple(f"entry_{k}" for k in range(spaces.flatdim(space))))


def convolved(graph: dict[str, Array], servers: int) -> Array:
    """A batch of graphs as rows, with each node beside the mean of those that it links to: one graph convolution."""
    nodes, size = graph["nodes"][:, :servers], len(graph["nodes"])
    links = np.zeros((size, servers, servers), np.float32)
    episode, edge = np.nonzero(graph["edge_mask"])
    links[episode, graph["edge_index"][episode, 0, edge], graph["edge_index"][episode, 1, edge]] = 1
    blocks = np.concatenate((nodes, links @ nodes / links.sum(axis=2, keepdims=True).clip(1)), axis=2)
    requests = [graph["requests"].reshape(size, -1)] if "requests" in graph else []
    return np.concatenate((graph["request"], blocks.reshape(size, -1), *requests), axis=1)


def features_of_dict(observations: dict[str, Array], is_graph: bool) -> Array:
    """Of a batch of ``Dict`` observations whose space is not at hand."""
    if is_graph:
        return convolved(observations, int(observations["node_mask"][0].sum()))
    parts = [observations[key] for key in sorted(observations)]
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def batch_size_of(observations: Any, layout: ObservationLayout) -> int | None:
    """``None`` for a single observation. ``layout`` is that of the features."""
    if layout.server_names:
        rows = observations["request"] if isinstance(observations, dict) else observations
        return len(rows) if np.ndim(rows) > 1 else None
    parts = list(observations.values()) if isinstance(observations, dict) else [observations]
    count = sum(map(np.size, parts)) // layout.size
    return count if all(np.ndim(part) > 1 and len(part) == count for part in parts) else None


def shown_masks(rows: Array, layout: ObservationLayout, is_market: bool) -> Array:
    """The masks that these features show. A user's own observation shows none, so every action is then open."""
    masks = np.ones((len(rows), 2 * layout.num_requests or layout.num_actions), dtype=bool)
    if is_market:
        masks[:, :-1] = rows.reshape(*masks.shape, WIDTH)[:, :-1, OPEN] > 0
    elif layout.request_names:
        requests, column = layout.requests(rows), layout.request_names.index
        masks[:, ::2] = (requests[..., column("local_open")] > 0) | (requests[..., column("present")] == 0)
    elif "open" in layout.server_names:
        if "local_open" in layout.global_names:  # a device's queue is always open
            masks[:, 0] = rows[:, layout.index("local_open")] > 0
        masks[:, 1:-1] = layout.split(rows)[1][..., layout.server_names.index("open")] > 0
    return masks


class Features:
    """Flat observations stay as they are, a graph is convolved, and a user's own is flattened."""

    def __init__(self, layout: ObservationLayout, space: spaces.Space[Any]) -> None:
        self.layout, self._space, self._graph = feature_layout(layout, space), space, _is_graph(layout, space)

    def of_batch(self, observations: Any, size: int) -> Array:
        if self._graph:
            return convolved(observations, self.layout.num_servers)
        if isinstance(self._space, spaces.Box):
            return np.asarray(observations, np.float32).reshape(size, -1)
        each = iterate(batch_space(self._space, size), observations)
        return np.array([spaces.flatten(self._space, one) for one in each], np.float32)

    def of_one(self, observation: Any) -> Array:
        if self._graph:
            return np.asarray(self.of_batch({key: value[None] for key, value in observation.items()}, 1)[0])
        return np.asarray(spaces.flatten(self._space, observation), np.float32)
