"""A policy as an ONNX file, which goes from an observation to the action that ``predict`` gives."""

import dataclasses
import io
import json
import warnings
from typing import Any

import torch
from torch import Tensor, nn

from agents.networks.base import Network
from mec_env.aliases import PathLike
from mec_env.envs import ObservationLayout
from mec_env.files.atomic import write_atomic

FORMAT, VERSION = "jcora-onnx-policy", 1
_OPSET = 18
_EXAMPLE_BATCH, _EXAMPLE_BLOCKS = 2, 3  # a trace would take a size of 1 for a constant
_MASKED = -1e30  # a score. An infinite one would make the sum over the servers NaN where none is open


class _Prices(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, observation: Tensor) -> Tensor:
        return self.network.forward_actor(observation.double()).clamp(-1, 1).float()


class _Choice(nn.Module):
    """``Agent.predict``'s greedy choice. With ``servers_together``, the best server stands for them all."""

    def __init__(self, network: Network, servers_together: bool) -> None:
        super().__init__()
        self.network, self._servers_together = network, servers_together

    def forward(self, observation: Tensor, mask: Tensor) -> Tensor:
        scores = torch.where(mask, self.network.traced_actor(observation), _MASKED)
        if not self._servers_together:
            return scores.argmax(1)
        servers = scores[:, 1:-1]
        best = servers.amax(1)
        offload = best + (servers - best[:, None]).exp().sum(1).log()
        mode = torch.stack((scores[:, 0], offload, scores[:, -1]), 1).argmax(1, keepdim=True)
        reject = torch.ones_like(servers, dtype=torch.int64).sum(1) + 1
        return torch.stack((torch.zeros_like(reject), 1 + servers.argmax(1), reject), 1).gather(1, mode)[:, 0]


def _logaddexp(graph: Any, first: Any, second: Any) -> Any:
    """In ONNX's operators, which lack it."""
    larger = graph.op("Max", first, second)
    return graph.op("Add", larger, graph.op("Softplus", graph.op("Sub", graph.op("Min", first, second), larger)))


def _write(
    path: PathLike, module: nn.Module, inputs: dict[str, Tensor], axes: dict[str, dict[int, str]], about: dict[str, Any]
) -> None:
    try:
        import onnx
    except ImportError:
        raise ImportError('export needs the package onnx: in the checkout, run pip install ".[onnx]"') from None

    graph = io.BytesIO()
    torch.onnx.register_custom_op_symbolic("aten::logaddexp", _logaddexp, _OPSET)  # type: ignore[attr-defined]
    # The exporter that traces needs no further package. It warns of its age, and of limits that the tests check.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            module,
            tuple(inputs.values()),
            graph,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=["action"],
            dynamic_axes=axes,
            opset_version=_OPSET,
            dynamo=False,
        )
    model = onnx.load_from_string(graph.getvalue())
    described = {name: value if isinstance(value, str) else json.dumps(value) for name, value in about.items()}
    onnx.helper.set_model_props(model, {"format": FORMAT, "version": str(VERSION), **described})
    write_atomic(path, model.SerializeToString())


def export_prices(path: PathLike, network: Network, entries: tuple[str, ...], about: dict[str, Any]) -> None:
    inputs = {"observation": torch.zeros(_EXAMPLE_BATCH, _EXAMPLE_BLOCKS * len(entries))}
    axes = {"observation": {0: "batch", 1: "entries"}, "action": {0: "batch", 1: "resources"}}
    _write(path, _Prices(network), inputs, axes, {**about, "resource_entries": entries})


def export_choices(
    path: PathLike, network: Network, layout: ObservationLayout, servers_together: bool, about: dict[str, Any]
) -> None:
    axes = {name: {0: "batch"} for name in ("observation", "mask", "action")}
    if network.any_size:
        layout = dataclasses.replace(layout, num_servers=_EXAMPLE_BLOCKS)
        axes["observation"][1], axes["mask"][1] = "entries", "actions"
    inputs = {
        "observation": torch.full((_EXAMPLE_BATCH, layout.size), 0.5),
        "mask": torch.ones(_EXAMPLE_BATCH, layout.num_actions, dtype=torch.bool),
    }
    entries = {"global_entries": layout.global_names, "server_entries": layout.server_names}
    _write(path, _Choice(network, servers_together), inputs, axes, {**about, **entries})
