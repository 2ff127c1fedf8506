"""Grammars: from phrases or JSGF to a network of words, and on to a graph."""
