"""Work on a corpus: threads, clusters, progress and resuming."""
