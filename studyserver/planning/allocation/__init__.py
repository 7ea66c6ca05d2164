"""Which order of blocks each subject gets."""
