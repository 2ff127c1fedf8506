"""Fitting pruning weights."""
