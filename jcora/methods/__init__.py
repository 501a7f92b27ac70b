"""Whatever can be benchmarked, as a solver: a name, an agent, a model, a policy or a user's function."""
