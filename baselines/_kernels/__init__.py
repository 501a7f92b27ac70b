"""Compiled parts of the solvers, in the units and tables of ``mec_env._kernels``."""
