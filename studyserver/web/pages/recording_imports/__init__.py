"""Pages that import a lab's existing recordings."""
