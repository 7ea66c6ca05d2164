"""Runs: their upload, storage and checking."""
