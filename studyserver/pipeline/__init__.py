"""A run's way from its upload to its figures. `workflow` is the place to start reading."""
