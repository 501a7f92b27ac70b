"""Agents by name, from a run folder or from a weights file."""

from pathlib import Path

from agents.agent import FORMAT, Agent, Design
from agents.allocating_agent import AllocatingAgent
from agents.legacy.loading import load_market_agent
from agents.legacy.market_network import MARKET_FORMAT
from agents.networks.architectures import CHARGES, make_network
from agents.networks.base import Network
from agents.networks.pricing import GAMES
from agents.pricing_agent import PricingAgent
from agents.queue_agent import QueueAgent
from agents.storage.tensor_files import format_of, load_tensors
from agents.trainers.settings import ALLOCATE_IDS, speed_entries
from mec_env import InputError
from mec_env.aliases import PathLike
from mec_env.errors import about

BEST = "best.safetensors"
_LEGACY = ("pretrained", "pretrained-online", "generalist", "generalist-online")
SHIPPED = (*_LEGACY, "learned", "learned-online", "pricing", "pricing-online")


def weights_path(source: PathLike) -> Path:
    if source in SHIPPED:
        folder = "legacy/weights" if source in _LEGACY else "weights"
        return Path(__file__).parents[1] / folder / f"{source}.safetensors"
    path = Path(source) / BEST if Path(source).is_dir() else Path(source)
    if not path.is_file():
        current = ", ".join(name for name in SHIPPED if name not in _LEGACY)
        raise InputError(f"{source}: not one of {current}, a weights file, or a run folder with {BEST}")
    return path


def load(source: PathLike) -> Agent:
    """Shipped weights, the best model of a run folder, or a weights file.

    The shipped ones are ``"learned"``, ``"pricing"``, ``"generalist"`` and ``"pretrained"``, and each of those with
    ``"-online"``.
    """
    path = weights_path(source)
    if format_of(path) == MARKET_FORMAT:
        return load_market_agent(path)
    tensors, description = load_tensors(path, FORMAT)
    with about(path):
        design = Design.parse(description)
        speeds = speed_entries(design.env, design.power_entry)
        try:
            network = make_network(design.policy, design.layout, design.width, design.standardised, speeds)
            network.load_state_dict(tensors)
        except (RuntimeError, ValueError):
            raise InputError("the weights do not match the network that the file describes") from None
        return agent_of(network, design)


def agent_of(network: Network, design: Design) -> Agent:
    """Of the class that plays the design's network."""
    if design.policy == CHARGES:
        return QueueAgent(network, design)
    if design.env in ALLOCATE_IDS:
        return AllocatingAgent(network, design)
    return (PricingAgent if design.env in GAMES else Agent)(network, design)
