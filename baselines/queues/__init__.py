"""Solvers for requests that wait in queues: rules, a network, annealing with hindsight, and the lower bound."""
