"""Pages that create a study and change its settings."""
