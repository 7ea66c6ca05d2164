"""The `oddball` command."""
