"""Scenarios: families of instances, one for each seed."""
