"""The Django server: one small app for each concern, the admin and the API."""
