"""Recordings and a server's results, for analysts who work in Python."""
