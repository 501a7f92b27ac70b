"""Benchmarks: every solver on every instance, then statistics and reports."""
