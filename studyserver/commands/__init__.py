"""The commands that start a server or its parts, and the demo."""
