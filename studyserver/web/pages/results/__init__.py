"""The Results page: group means, tests and ratings."""
