"""Graphs for CTC models: words are spelt in letters, letters are grouped into tokens."""
