"""Backups: making, checking and restoring them, and checking the store itself."""
