"""The language model of a graph: from files and text to what the search composes."""
