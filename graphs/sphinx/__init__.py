"""Graphs for Sphinx models."""
