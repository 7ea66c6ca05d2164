"""The Django server, in groups of small apps. docs/reference/architecture.md shows their order."""
