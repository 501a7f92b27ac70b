"""The ground that solvers are written on."""
