"""One penalty that stands for those of all the requests, where a single number is needed."""

import numpy as np

from mec_env.core.convert import used_rows
from mec_env.core.ledger import Ledger


def typical_penalty(ledger: Ledger) -> float:
    """The instance's penalty, or the median of the requests' own if every request overrides it."""
    default, own = float(ledger.totals["reject_penalty"][0]), used_rows(ledger)[0]["penalty"]
    return default if not len(own) or default in own else float(np.median(own))
