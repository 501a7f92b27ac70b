"""Argument parsing, with a module for each command or group of small ones."""
