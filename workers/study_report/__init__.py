"""Makes the report of a whole study. Each section is a module, listed in `sections`."""
