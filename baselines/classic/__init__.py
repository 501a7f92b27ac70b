"""Simple rivals, and those that the field compares against."""
