"""Background jobs. They are database rows, so a lost broker message loses no work."""
