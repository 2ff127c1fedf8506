"""The `leanbeam` command: one file for each subcommand, and no algorithms."""
