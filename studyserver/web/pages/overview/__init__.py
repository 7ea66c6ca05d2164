"""The overview of a study, and the reports on its sessions, models and jobs."""
