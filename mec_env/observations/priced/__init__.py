"""The priced observation: facts, and what a market for server capacity would make of them."""
