"""Kaldi's tables and the objects in them."""
