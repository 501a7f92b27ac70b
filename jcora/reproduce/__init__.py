"""The paper's five experiments."""
