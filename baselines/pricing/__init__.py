"""Agents that post a price for each resource, which users answer with their cheapest options."""
