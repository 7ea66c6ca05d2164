"""Pages that add, edit and preview protocols."""
