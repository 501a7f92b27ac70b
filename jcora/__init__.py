"""The ``jcora`` command. The Python interface is in ``mec_env``, ``baselines`` and ``agents``."""
