"""leanbeam's own commands, one file for each."""
