"""Questionnaires: what they ask, what counts as an answer, and when a session asks them."""
