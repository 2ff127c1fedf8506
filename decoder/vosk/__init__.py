"""Vosk's Python API on leanbeam's search. `leanbeam.vosk` is its public face."""
