"""Limits on guessing passwords, enrolment codes and links. docs/limits.md states them."""
