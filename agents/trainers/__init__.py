"""The learning algorithms, with their settings, environments and validation."""
