"""The analyses of each session and paradigm, as workers stored them."""
