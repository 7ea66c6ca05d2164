"""The HTTP API under /api/v1/. Routes check who is asking and call a service or a selector."""
