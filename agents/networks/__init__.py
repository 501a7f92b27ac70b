"""Policy networks. Saved models name the classes of ``base`` by this package, which therefore offers them too."""

from agents.networks.base import Mlp, Network, RequestScores, ServerAttention, Standardiser

__all__ = ["Mlp", "Network", "RequestScores", "ServerAttention", "Standardiser"]
