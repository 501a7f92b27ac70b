"""The priced observation."""
