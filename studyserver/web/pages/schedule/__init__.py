"""Pages that schedule, move and cancel visits."""
