"""The page of a study's audit trail."""
