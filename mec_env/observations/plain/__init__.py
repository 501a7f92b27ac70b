"""The plain observation: scaled facts, with no bids, prices of scarcity or advice."""
