"""Which words a graph has, and those that a user adds or favours."""
