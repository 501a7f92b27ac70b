"""A small graph network on ``observation="graph"``: ``python examples/graph_network.py [STEPS]``.

It learns the actions of ``threshold`` on rings of two sizes, padded to one shape, and then plays 40 cells on a grid.
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import jcora
import mec_env

WIDTH, ROUNDS = 32, 2


def layers(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, outputs))


class GraphNetwork(nn.Module):
    def __init__(self, space):
        super().__init__()
        request, node, edge = (space[key].shape[-1] for key in ("request", "nodes", "edges"))
        self.embed = layers(node + request, WIDTH)
        self.messages = nn.ModuleList(layers(WIDTH + edge, WIDTH) for _ in range(ROUNDS))
        self.server, self.others = layers(WIDTH, 1), layers(request + WIDTH, 2)

    def forward(self, graph):
        """Scores for local, each node, and reject."""
        request, nodes = graph["request"], graph["nodes"]
        hidden = self.embed(torch.cat((nodes, request[:, None].expand(-1, nodes.shape[1], -1)), 2))
        source, target = (graph["edge_index"][:, k, :, None].expand(-1, -1, WIDTH) for k in (0, 1))
        for message in self.messages:  # each server hears from those that it links to
            sent = message(torch.cat((hidden.gather(1, target), graph["edges"]), 2)) * graph["edge_mask"][..., None]
            hidden = hidden + torch.zeros_like(hidden).scatter_reduce(1, source, sent, "amax")
        real = graph["node_mask"][..., None]
        local, reject = self.others(torch.cat((request, (hidden * real).sum(1) / real.sum(1)), 1)).split(1, 1)
        return torch.cat((local, self.server(hidden).squeeze(2), reject), 1)


def lessons(steps, padded, **scenario):
    """Graphs, and the action that ``threshold`` takes in each. That rule reads the priced observation of a twin."""
    envs, twins = (gym.make_vec("JCORA-v0", 32, observation=each, **scenario) for each in (padded, "priced"))
    (graphs, _), (priced, _), layout = envs.reset(seed=0), twins.reset(seed=0), twins.layout
    for _ in range(steps // 32):
        masks, (shared, servers) = envs.action_masks(), layout.split(priced)
        saving, spare = (
            servers[..., layout.server_names.index(name)] for name in ("priced_saving", "spare_at_clearing")
        )
        best = 1 + np.lexsort((spare, saving, masks[:, 1:-1]))[:, -1]
        leaves = (shared[:, layout.index("bid_over_clearing")] > 0) | ~masks[:, 0]
        actions = np.where(leaves & masks[:, 1:-1].any(axis=1), best, masks.argmax(axis=1))
        yield graphs, np.where(actions == layout.num_actions - 1, padded.servers + 1, actions)
        graphs, priced = envs.step(actions)[0], twins.step(actions)[0]


def train(steps):
    padded = mec_env.GraphObservation(servers=8, links=16)
    batches = [batch for cells in (4, 8) for batch in lessons(steps // 2, padded, cells=cells, topology="ring")]
    graphs = {key: torch.from_numpy(np.concatenate([each[key] for each, _ in batches])) for key in batches[0][0]}
    actions = torch.from_numpy(np.concatenate([each for _, each in batches]))
    network = GraphNetwork(gym.make("JCORA-v0", observation=padded).observation_space)
    optimizer = torch.optim.Adam(network.parameters(), 3e-3)
    for rows in torch.cat([torch.randperm(len(actions)) for _ in range(4)]).split(256):
        loss = nn.functional.cross_entropy(network({key: each[rows] for key, each in graphs.items()}), actions[rows])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
    return network


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    network = train(int(sys.argv[1]) if sys.argv[1:] else 100_000)

    @torch.no_grad()
    def policy(graph, mask):
        scores = network({key: torch.from_numpy(each)[None] for key, each in graph.items()})[0].numpy()
        return int(np.where(mask, scores, -np.inf).argmax())

    entries = {"graph network": policy, "threshold": "threshold", "gtda": "gtda"}
    print(jcora.benchmark(entries, suite="large", instances=1, observation="graph"))
