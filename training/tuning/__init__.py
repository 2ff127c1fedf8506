"""Choosing weights on speech with transcripts."""
