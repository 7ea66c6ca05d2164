"""Breaks the multi-machine set-up while stations record, and checks that nothing is lost."""
