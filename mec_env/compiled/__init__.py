"""All that touches Numba beyond its plain ``njit``, and the ways to run without that."""
