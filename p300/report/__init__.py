"""The analyses of a session as one self-contained HTML page."""
