"""Limits on guessing passwords, enrolment codes and links: see docs/administrator/limits.md."""
