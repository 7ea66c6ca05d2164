"""Pages that import a roster or a REDCap data dictionary."""
