"""The lower bound, and the solver that closes in on it. ``docs/bound.md`` says why the bound is valid."""
