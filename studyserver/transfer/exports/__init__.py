"""A study as an EEG-BIDS data set."""
