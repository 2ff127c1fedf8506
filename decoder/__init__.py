"""The search, the scores that feed it and the lattices that it records."""
