"""What stations and staff do to runs, models and sessions. Each tells `workflow` of it."""
