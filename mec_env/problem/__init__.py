"""The problem: instance, solution, evaluator and audit. Plain NumPy, and it shares nothing with ``core``."""
