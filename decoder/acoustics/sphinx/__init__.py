"""CMU Sphinx models."""
