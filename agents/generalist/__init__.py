"""The generalist agents: a small network that corrects the market's dual costs, and how it is trained."""
