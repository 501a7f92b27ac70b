"""GTDA."""
