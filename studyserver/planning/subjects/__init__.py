"""Subjects: their codes and, kept apart, their contacts, screening and consent."""
