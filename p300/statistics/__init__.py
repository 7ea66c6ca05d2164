"""Statistics over subjects: one value for each subject goes in, and never a flash or a run."""
