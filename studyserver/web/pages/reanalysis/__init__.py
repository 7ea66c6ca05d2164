"""Pages that start and follow a reanalysis."""
