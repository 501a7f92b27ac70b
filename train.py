"""Train an agent: ``python train.py --env JCORA-Prices-v0 --out runs/first``. The same as ``jcora train``.

The options go to ``agents.train``, whose loop is in ``agents/training.py``.
"""

import sys

from jcora.__main__ import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
