"""The page from which a study's data is downloaded."""
