"""Accuracy and ITR for each run, with what they were computed from."""
