"""Subjects, known by their codes alone."""
