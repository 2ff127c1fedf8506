"""Bytes and files, with no speech in them."""
