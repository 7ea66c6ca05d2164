"""Recordings that were made elsewhere, brought into a study as ordinary runs."""
