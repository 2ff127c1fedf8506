"""Lattices, and what can be computed from them."""
