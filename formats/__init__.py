"""Files in and out, and the errors that they can cause."""
