"""The generalist agents: a small network that corrects the market's rents, and how it is trained."""
