"""Argument parsing, one module for each command."""
