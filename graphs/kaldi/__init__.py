"""Graphs for Kaldi's models."""
