"""Pages that add, enrol and revoke stations."""
