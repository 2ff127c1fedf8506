"""Kaldi's nnet3 networks, rewritten as the few kinds of layer that the core runs."""
