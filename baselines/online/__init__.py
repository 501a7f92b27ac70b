"""The rivals on online instances."""
