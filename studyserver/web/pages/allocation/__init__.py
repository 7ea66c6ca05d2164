"""Pages for the counterbalanced order of blocks."""
