"""The generalists and the ``pretrained`` weights. Both are superseded: they keep working, and get nothing new."""
