"""``price``: a fast rule that prices server capacity."""
