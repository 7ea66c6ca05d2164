"""Pages for a study's staff, invitations and analysts' tokens."""
