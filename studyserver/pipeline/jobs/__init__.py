"""Background work, kept as rows so that the broker can lose nothing."""
