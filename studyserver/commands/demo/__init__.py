"""The study that `oddball-server demo` sets up, runs and reports."""
