"""Kaldi's features and acoustic models."""
