"""Weights, checkpoints and run folders."""
