"""Versioned protocols, frozen once a session has used them."""
