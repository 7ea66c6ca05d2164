"""Reports of a whole study: what may be asked for, and those that are stored."""
