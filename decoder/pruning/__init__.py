"""What moves the beam: learned weights, further criteria and smoothing."""
