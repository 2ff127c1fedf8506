"""Learning where to prune, and measuring what it gains."""
