"""CTC models of transformers."""
