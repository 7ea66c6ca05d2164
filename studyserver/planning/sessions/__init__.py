"""Sessions: one subject's visit to one station."""
