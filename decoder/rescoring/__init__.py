"""Second passes over lattices."""
