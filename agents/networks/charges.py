"""The network that charges each request for the time that it takes of the queues."""

import math

import torch
from torch import Tensor

from agents.networks.base import Network
from agents.networks.pricing import row_outputs
from agents.trainers.queue_recipe import queue_deviations
from baselines.queues.network import INPUTS, NETWORKS, REQUEST_CENTRES, SERVER_CENTRES, action_scores
from mec_env.observations.layout import names_of
from mec_env.queues.observation import REQUEST_BLOCK, REQUEST_ENTRIES, SERVER_BLOCK, SERVER_ENTRIES

_SHARPNESS = 50.0  # in sampled play, an action that is dearer by a typical cost is e to this power less likely
_LEAST_REST = 1e-8  # as in the compiled network


def _entries(blocks: Tensor, names: tuple[str, ...]) -> dict[str, Tensor]:
    """By name, and in typical units, which inverts ``soft``."""
    values = blocks / (1.0 - blocks.abs() + _LEAST_REST)
    return {name: values[:, :, column] for column, name in enumerate(names)}


def _price(weights: Tensor, blocks: Tensor, centres: tuple[float, ...]) -> Tensor:
    return row_outputs(weights, blocks[:, :, :INPUTS] - blocks.new_tensor(centres), INPUTS)


class ChargeNetwork(Network):
    """Holds the weights of ``baselines.queues.network``, which computes with them.

    Attributes:
        deviations: for each weight, the size of a change that is worth trying.
    """

    any_size = True
    weights: torch.Tensor

    def __init__(self, units: int) -> None:
        super().__init__()
        self.deviations = queue_deviations(units)
        self.register_buffer("weights", torch.zeros(len(self.deviations), dtype=torch.float64))

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(-_SHARPNESS * action_scores(self.weights.numpy(), observations.numpy()))

    def traced_actor(self, observations: Tensor) -> Tensor:
        own = observations.double()[:, None, :REQUEST_ENTRIES]
        rows = observations.double()[:, REQUEST_ENTRIES:].reshape(observations.shape[0], -1, SERVER_ENTRIES)
        request, servers = _entries(own, names_of(REQUEST_BLOCK)), _entries(rows, names_of(SERVER_BLOCK))
        cpu, uplink, server, toll = self.weights.view(NETWORKS, -1)
        running = _price(cpu, own, REQUEST_CENTRES) * request["device_service"]
        sending = _price(uplink, own, REQUEST_CENTRES) * request["uplink_service"]
        serving = _price(server, rows, SERVER_CENTRES) * servers["service"] * servers["speed"]
        charges = sending + serving + _price(toll, rows, SERVER_CENTRES)
        local = torch.where(request["device_in_time"] > 0, request["device_cost"] + running, math.inf)
        offloaded = torch.where(servers["in_time"] > 0, servers["cost"] + charges, math.inf)
        return -_SHARPNESS * torch.cat((local, offloaded, request["penalty"]), 1)
