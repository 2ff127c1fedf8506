"""Thresholds and small networks that set the effort of a search."""
