"""The `oddball-agent` command, one module for each subcommand."""
