"""A report of a study, as figures, tables and text that can go into a paper."""
