"""A study's tables and tests, with the subject as the unit. Nothing here is stored."""
