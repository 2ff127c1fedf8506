"""What an HMM graph says about its phones, read back from its arcs, and how to guess more."""
