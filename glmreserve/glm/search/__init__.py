"""The terms that a formula misses, and a search that adds them."""
